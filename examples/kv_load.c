/* Loads kv_server on loopback with a fixed number of requests, and verifies every reply. Each
 * client has keys of its own, so it knows what each must hold. */
#include "arguments.h"

#include <err.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum {
    DEFAULT_CLIENTS = 8,
    MAX_CLIENTS = 64,
    DEFAULT_REQUESTS = 20000,
    MAX_REQUESTS = 10000000,
    KEYS_PER_CLIENT = 4096,
    VALUE_SIZE_BITS = 14, /* values are spread evenly over the doublings up to 16 KiB */
    MAX_VALUE = 1 << VALUE_SIZE_BITS,
    MAX_LINE = MAX_VALUE + 64,
    PATIENCE_SECONDS = 60
};

typedef struct client {
    pthread_t thread;
    unsigned number, seed;
    int socket;
    FILE *replies;
    unsigned versions[KEYS_PER_CLIENT]; /* the seed of each key's value; 0 if it has none */
} client;

/* Set before the clients start. */
static struct sockaddr_in server;
static unsigned requests_each = DEFAULT_REQUESTS;
static char run_name[32]; /* keeps these keys apart from those of other runs */

static void make_value(char *value, unsigned version)
{
    int ceiling = 2 << rand_r(&version) % VALUE_SIZE_BITS, length = rand_r(&version) % ceiling;
    for (int i = 0; i < length; i++)
        value[i] = (char)('a' + rand_r(&version) % 26);
    value[length] = '\0';
}

static void exchange(client *self, const char *request, const char *expected)
{
    char reply[MAX_LINE];
    size_t length = strlen(request);
    if (send(self->socket, request, length, MSG_NOSIGNAL) != (ssize_t)length)
        err(EXIT_FAILURE, "cannot send a request");
    if (!fgets(reply, sizeof reply, self->replies))
        errx(EXIT_FAILURE, "no reply: %s",
             feof(self->replies) ? "the server closed the connection" : strerror(errno));
    if (strcmp(reply, expected) != 0)
        errx(EXIT_FAILURE, "wrong reply\n  request:  %.60s\n  expected: %.60s\n  received: %.60s",
             request, expected, reply);
}

/* Half are SETs, three in eight GETs, and the rest DELs. */
static void make_request(client *self)
{
    char key[64], value[MAX_VALUE], line[MAX_LINE + sizeof key], expected[MAX_LINE];
    int index = rand_r(&self->seed) % KEYS_PER_CLIENT, choice = rand_r(&self->seed) % 8;
    unsigned *version = &self->versions[index];
    snprintf(key, sizeof key, "%s:%u:%d", run_name, self->number, index);
    if (choice < 4) {
        *version = (unsigned)rand_r(&self->seed) + 1;
        make_value(value, *version);
        snprintf(line, sizeof line, "SET %s %s\n", key, value);
        exchange(self, line, "OK\n");
    } else if (choice < 7) {
        make_value(value, *version);
        snprintf(expected, sizeof expected, "VALUE %s\n", value);
        snprintf(line, sizeof line, "GET %s\n", key);
        exchange(self, line, *version ? expected : "MISSING\n");
    } else {
        snprintf(line, sizeof line, "DEL %s\n", key);
        exchange(self, line, *version ? "OK\n" : "MISSING\n");
        *version = 0;
    }
}

static void *run_client(void *self)
{
    for (unsigned i = 0; i < requests_each; i++)
        make_request(self);
    return NULL;
}

static void connect_client(client *self)
{
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    self->socket = socket(AF_INET, SOCK_STREAM, 0);
    self->replies = fdopen(self->socket, "r");
    if (!self->replies ||
        setsockopt(self->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
        setsockopt(self->socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) != 0 ||
        setsockopt(self->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
        connect(self->socket, (struct sockaddr *)&server, sizeof server) != 0)
        err(EXIT_FAILURE, "cannot connect to 127.0.0.1:%d", ntohs(server.sin_port));
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    static client clients[MAX_CLIENTS];
    if (argc < 2 || argc > 4)
        errx(EXIT_USAGE, "usage: kv_load PORT [CLIENTS [REQUESTS]] (REQUESTS is for each client)");
    server = parse_loopback_port(argv[1], 1);
    unsigned count = argc > 2 ? parse_number("CLIENTS", argv[2], 1, MAX_CLIENTS) : DEFAULT_CLIENTS;
    if (argc > 3)
        requests_each = parse_number("REQUESTS", argv[3], 1, MAX_REQUESTS);

    double start = seconds_now();
    snprintf(run_name, sizeof run_name, "%d.%.0f", getpid(), start);
    for (unsigned i = 0; i < count; i++) {
        clients[i].number = clients[i].seed = i;
        connect_client(&clients[i]);
        errno = pthread_create(&clients[i].thread, NULL, run_client, &clients[i]);
        if (errno != 0)
            err(EXIT_FAILURE, "cannot start a client");
    }
    for (unsigned i = 0; i < count; i++)
        pthread_join(clients[i].thread, NULL);
    printf("%u replies to %u clients verified in %.1f s\n", count * requests_each, count,
           seconds_now() - start);
    return 0;
}
