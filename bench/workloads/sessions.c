/* A pool of threads serves requests. Most blocks die with their request; one goes into a session,
 * and is freed much later by whichever thread then serves that session. */
#include "workloads.h"

#include <pthread.h>

enum { SESSIONS = 8192, ATTRIBUTES = 8, MAX_FIELDS = 32, ONE_LOGOUT_IN = 64 };

typedef struct session {
    pthread_mutex_t lock; /* guards attributes */
    void **attributes;    /* NULL while logged out */
} session;

static void log_out(session *client)
{
    if (client->attributes)
        release_slots(client->attributes, ATTRIBUTES);
    client->attributes = NULL;
}

static void update_session(session *client, rng *random)
{
    pthread_mutex_lock(&client->lock);
    if (!client->attributes)
        client->attributes = new_slots(ATTRIBUTES);
    size_t size = rng_skewed(random, 32, 4 * KIB);
    replace(&client->attributes[rng_below(random, ATTRIBUTES)], size);
    if (rng_below(random, ONE_LOGOUT_IN) == 0)
        log_out(client);
    pthread_mutex_unlock(&client->lock);
}

static void serve_request(session *table, rng *random)
{
    void *request = take(rng_skewed(random, 256, 4 * KIB));
    size_t count = rng_between(random, 4, MAX_FIELDS);
    void **fields = new_slots(count);
    for (size_t i = 0; i < count; i++)
        fields[i] = take(rng_skewed(random, 8, 512));
    update_session(&table[rng_below(random, SESSIONS)], random);
    void *response = take(rng_skewed(random, 256, 32 * KIB));
    release_slots(fields, count);
    release(request);
    release(response);
}

typedef struct server {
    session *table;
    pthread_barrier_t everyone; /* keeps all the threads alive together, as in a real pool */
} server;

static void serve(size_t index, void *shared)
{
    enum { BURSTS = 10 };
    server *self = shared;
    rng random = rng_seeded(index);
    for (int burst = 0; burst < BURSTS; burst++) {
        for (size_t left = scaled(800); left > 0; left--)
            serve_request(self->table, &random);
        pthread_barrier_wait(&self->everyone);
    }
}

double sessions(size_t threads)
{
    server self = {.table = checked(calloc(SESSIONS, sizeof(session)))};
    pthread_barrier_init(&self.everyone, NULL, (unsigned)threads);
    for (size_t i = 0; i < SESSIONS; i++)
        pthread_mutex_init(&self.table[i].lock, NULL);
    double seconds = run_threads(threads, serve, &self);
    for (size_t i = 0; i < SESSIONS; i++)
        log_out(&self.table[i]);
    pthread_barrier_destroy(&self.everyone);
    free(self.table);
    return seconds;
}
