/* Producers take messages and consumers free them, so every free is on another thread. */
#include "workloads.h"

#include <pthread.h>

/* Messages travel in long parcels, so that the queue costs little beside the allocator. */
enum { MESSAGE_SIZE = 64, PARCEL_LENGTH = 2048, QUEUE_LENGTH = 32 };

typedef struct queue {
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    void **parcels[QUEUE_LENGTH];
    size_t sent, received;
} queue;

static void send_parcel(queue *line, void **parcel)
{
    pthread_mutex_lock(&line->lock);
    while (line->sent - line->received == QUEUE_LENGTH)
        pthread_cond_wait(&line->changed, &line->lock);
    line->parcels[line->sent++ % QUEUE_LENGTH] = parcel;
    pthread_mutex_unlock(&line->lock);
    pthread_cond_broadcast(&line->changed);
}

static void **receive_parcel(queue *line)
{
    pthread_mutex_lock(&line->lock);
    while (line->sent == line->received)
        pthread_cond_wait(&line->changed, &line->lock);
    void **parcel = line->parcels[line->received++ % QUEUE_LENGTH];
    pthread_mutex_unlock(&line->lock);
    pthread_cond_broadcast(&line->changed);
    return parcel;
}

static void **new_parcel(void)
{
    void **parcel = checked(malloc(PARCEL_LENGTH * sizeof *parcel));
    for (size_t i = 0; i < PARCEL_LENGTH; i++)
        parcel[i] = take(MESSAGE_SIZE);
    return parcel;
}

static void produce_or_consume(size_t index, void *line)
{
    for (size_t left = scaled(6000); left > 0; left--) {
        if (index % 2 == 0)
            send_parcel(line, new_parcel());
        else
            release_slots(receive_parcel(line), PARCEL_LENGTH);
    }
}

/* `threads` is even. */
double producer_consumer(size_t threads)
{
    queue line = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    return run_threads(threads, produce_or_consume, &line);
}
