/* Finds patterns, and leads their workers through the three phases. */
#include "worker.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>

struct pattern_run {
    const pattern *pattern; /* this and `config` are constant */
    pattern_config config;
    pthread_mutex_t start_lock; /* held until it is known whether every thread could start */
    bool abandoned;             /* guarded by start_lock */
    pthread_barrier_t phase;    /* the workers and the caller */
    pthread_barrier_t figures;  /* the workers alone */
    size_t mapped_bytes;        /* constant: all this, and the workers' sets after it */
    worker workers[];
};

const pattern *pattern_at(size_t index)
{
    const pattern *families[] = {coursework_patterns, pool_patterns, distribution_patterns};
    for (size_t family = 0; family < sizeof families / sizeof families[0]; family++)
        for (const pattern *each = families[family]; each->name; each++)
            if (index-- == 0)
                return each;
    return NULL;
}

const pattern *pattern_find(const char *name)
{
    for (size_t i = 0;; i++) {
        const pattern *each = pattern_at(i);
        if (!each || strcmp(each->name, name) == 0)
            return each;
    }
}

uint32_t worker_random(worker *self)
{
    int32_t value;
    random_r(&self->random, &value);
    return (uint32_t)value;
}

void worker_shuffle(worker *self, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        self->order[i] = i;
    for (unsigned i = count; i-- > 1;) {
        uint32_t other = worker_random(self) % i, held = self->order[i];
        self->order[i] = self->order[other];
        self->order[other] = held;
    }
}

void worker_read_figures(worker *self)
{
    pattern_run *run = self->run;
    if (!run->config.read_figures)
        return;
    pthread_barrier_wait(&run->figures);
    if (self->index == 0)
        run->config.read_figures(run->config.context);
    pthread_barrier_wait(&run->figures);
}

/* Keeps 0, and sends neighbouring seeds far apart, clear of each other's workers. The factor is
 * odd, so no two seeds give the same result. */
static unsigned scatter(unsigned seed)
{
    return seed * 2654435761U; /* 2^32 over the golden ratio */
}

static void worker_set_up(worker *self)
{
    /* glibc turns seed 0 into 1, so counting from 1 gives each worker a sequence of its own. */
    initstate_r(scatter(self->run->config.seed) + self->index + 1, (char *)self->random_state,
                RANDOM_STATE_BYTES, &self->random);
    if (self->pattern->set_up)
        self->pattern->set_up(self);
    self->totals.allocations = 0;
}

static void worker_tear_down(worker *self)
{
    for (unsigned set = 0; set < 2; set++)
        for (unsigned i = 0; i < self->items; i++)
            if (self->blocks[set][i])
                worker_give(self, &self->blocks[set][i]);
}

static void *worker_main(void *argument)
{
    worker *self = argument;
    pattern_run *run = self->run;
    pthread_mutex_lock(&run->start_lock);
    bool abandoned = run->abandoned;
    pthread_mutex_unlock(&run->start_lock);
    if (abandoned)
        return NULL;

    worker_set_up(self);
    pthread_barrier_wait(&run->phase); /* set up */
    pthread_barrier_wait(&run->phase); /* the clock is running */
    run->pattern->timed(self);
    pthread_barrier_wait(&run->phase); /* finished */
    pthread_barrier_wait(&run->phase); /* the clock has stopped */
    worker_tear_down(self);
    return NULL;
}

static unsigned item_count(const pattern *which, const pattern_config *config)
{
    if (which->family != PATTERN_DISTRIBUTION)
        return ITEMS;
    return config->live_blocks ? config->live_blocks : PATTERN_LIVE_BLOCKS;
}

static pattern_run *run_create(const pattern *which, const pattern_config *config, unsigned threads)
{
    unsigned items = item_count(which, config);
    size_t room = items / threads < ITEMS ? ITEMS : items / threads + 1; /* in one set */
    size_t slots = 2 * room * threads;
    size_t bytes = sizeof(pattern_run) + threads * sizeof(worker) +
                   slots * (sizeof(void *) + sizeof(uint32_t));
    pattern_run *run =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (run == MAP_FAILED)
        return NULL;
    void **blocks = (void **)&run->workers[threads];
    uint32_t *sizes = (uint32_t *)(blocks + slots);
    run->mapped_bytes = bytes;
    run->pattern = which;
    run->config = *config;
    run->config.threads = threads;
    pthread_mutex_init(&run->start_lock, NULL);
    pthread_barrier_init(&run->phase, NULL, threads + 1);
    pthread_barrier_init(&run->figures, NULL, threads);
    for (unsigned i = 0; i < threads; i++) {
        worker *each = &run->workers[i];
        each->take = config->take;
        each->give = config->give;
        each->pattern = which;
        each->run = run;
        each->index = i;
        each->threads = threads;
        each->rounds = config->rounds ? config->rounds : which->rounds;
        each->items = worker_share(each, items);
        each->mean_bytes = config->mean_bytes ? config->mean_bytes : PATTERN_MEAN_BYTES;
        for (unsigned set = 0; set < 2; set++) {
            each->blocks[set] = blocks + (2 * i + set) * room;
            each->sizes[set] = sizes + (2 * i + set) * room;
        }
    }
    return run;
}

static void run_destroy(pattern_run *run)
{
    pthread_barrier_destroy(&run->figures);
    pthread_barrier_destroy(&run->phase);
    pthread_mutex_destroy(&run->start_lock);
    munmap(run, run->mapped_bytes);
}

static void join_workers(pattern_run *run, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        pthread_join(run->workers[i].thread, NULL);
}

/* Starts all the threads or none. Returns 0 or an errno value. */
static int start_workers(pattern_run *run)
{
    int error = 0;
    unsigned started = 0;
    pthread_mutex_lock(&run->start_lock);
    while (!error && started < run->config.threads) {
        worker *next = &run->workers[started];
        error = pthread_create(&next->thread, NULL, worker_main, next);
        started += !error;
    }
    run->abandoned = error != 0;
    pthread_mutex_unlock(&run->start_lock);
    if (error)
        join_workers(run, started);
    return error;
}

pattern_run *pattern_set_up(const pattern *which, const pattern_config *config)
{
    if (!which || config->threads > PATTERN_MAX_THREADS ||
        config->mean_bytes > PATTERN_MAX_MEAN_BYTES ||
        item_count(which, config) < config->threads) {
        errno = EINVAL;
        return NULL;
    }
    pattern_run *run = run_create(which, config, config->threads ? config->threads : 1);
    if (!run)
        return NULL;
    if (run->config.threads == 1) {
        worker_set_up(&run->workers[0]);
        return run;
    }
    int error = start_workers(run);
    if (error) {
        run_destroy(run);
        errno = error;
        return NULL;
    }
    pthread_barrier_wait(&run->phase);
    return run;
}

void pattern_timed(pattern_run *run)
{
    if (run->config.threads == 1) {
        run->pattern->timed(&run->workers[0]);
        return;
    }
    pthread_barrier_wait(&run->phase);
    pthread_barrier_wait(&run->phase);
}

unsigned pattern_percent_done(const pattern_run *run)
{
    return atomic_load_explicit(&run->workers[0].percent_done, memory_order_relaxed);
}

pattern_totals pattern_tear_down(pattern_run *run)
{
    if (run->config.threads == 1) {
        worker_tear_down(&run->workers[0]);
    } else {
        pthread_barrier_wait(&run->phase);
        join_workers(run, run->config.threads);
    }
    pattern_totals sum = {0};
    for (unsigned i = 0; i < run->config.threads; i++) {
        sum.allocations += run->workers[i].totals.allocations;
        sum.failures += run->workers[i].totals.failures;
        sum.peak_live_bytes += run->workers[i].totals.peak_live_bytes;
    }
    run_destroy(run);
    return sum;
}
