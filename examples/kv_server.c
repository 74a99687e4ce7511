/* A key-value server on loopback, with a thread for each client. See kv_protocol.h. */
#include "arguments.h"
#include "kv_protocol.h"
#include "kv_table.h"

#include <err.h>
#include <fitalloc.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MAX_CLIENTS = 128,           /* two descriptors each, well within the usual limit of 1,024 */
    RETRY_MICROSECONDS = 100000, /* after a failed accept, so as not to spin */
    LONGEST_SLEEP_MS = 1000,
};

static sem_t free_seats;

static void refuse(int client, const char *line)
{
    send(client, line, strlen(line), MSG_DONTWAIT);
    close(client);
}

static void *serve_client(void *argument)
{
    int client = (int)(intptr_t)argument, copy = dup(client);
    FILE *replies = fdopen(copy, "w");
    FILE *requests = replies ? fdopen(client, "r") : NULL;
    if (requests) {
        protocol_serve(requests, replies);
        fclose(requests);
    } else {
        refuse(client, "ERROR out of memory or descriptors\n");
    }
    if (replies)
        fclose(replies);
    else if (copy >= 0)
        close(copy);
    sem_post(&free_seats);
    return NULL;
}

static void admit(int client)
{
    pthread_t thread;
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (sem_trywait(&free_seats) != 0) {
        refuse(client, "ERROR too many clients\n");
    } else if (pthread_create(&thread, NULL, serve_client, (void *)(intptr_t)client) != 0) {
        refuse(client, "ERROR cannot start a thread\n");
        sem_post(&free_seats);
    } else {
        pthread_detach(thread);
    }
}

static int listen_at(struct sockaddr_in address)
{
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 ||
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(listener, (struct sockaddr *)&address, size) != 0 ||
        listen(listener, SOMAXCONN) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &size) != 0)
        err(EXIT_FAILURE, "cannot listen on 127.0.0.1:%d", ntohs(address.sin_port));
    printf("listening on 127.0.0.1:%d\n", ntohs(address.sin_port));
    fflush(stdout);
    return listener;
}

/* fitalloc has no thread, so this one gives unused memory back while it waits. It never sleeps for
 * long, as the clients' threads may free more in the meantime. */
static void wait_for_a_client(int listener)
{
    int timeout_ms;
    do {
        timeout_ms = fit_idle();
        if (timeout_ms < 0 || timeout_ms > LONGEST_SLEEP_MS)
            timeout_ms = LONGEST_SLEEP_MS;
    } while (poll(&(struct pollfd){.fd = listener, .events = POLLIN}, 1, timeout_ms) == 0);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(EXIT_USAGE, "usage: kv_server PORT (0 picks a free one)");
    signal(SIGPIPE, SIG_IGN); /* a client may leave before its reply */
    sem_init(&free_seats, 0, MAX_CLIENTS);
    table_init();
    int listener = listen_at(parse_loopback_port(argv[1], 0));
    while (true) {
        wait_for_a_client(listener);
        int client = accept(listener, NULL, NULL);
        if (client >= 0) {
            admit(client);
        } else {
            warn("cannot accept a client");
            usleep(RETRY_MICROSECONDS);
        }
    }
}
