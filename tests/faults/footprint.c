/* Memory that the program no longer needs goes back, or is used again. */
#include "support/isolated.h"

#include <malloc.h>
#include <string.h>

#define SPIKE_BYTES (256 * MIB)
#define SPIKE_BLOCK_SIZE ((size_t)256)
#define LEFT_AFTER_SPIKE (SPIKE_BYTES / 16)

static void trim(void)
{
    CHECK(api->id == VIA_MALLOC ? malloc_trim(0) == 1 : fit_purge() > 0);
}

/* Leaves the newest block, which stops a heap that can only shrink from its end. */
static void spike(size_t start)
{
    void **newest = chain_take(SPIKE_BYTES / SPIKE_BLOCK_SIZE, SPIKE_BLOCK_SIZE);
    CHECK_AT_MOST(SPIKE_BYTES - LEFT_AFTER_SPIKE, resident_growth_since(start));
    chain_give(*newest);
}

ISOLATED(a_spike_is_given_back_at_once_on_trim, VIA_USUAL, .options = "purge_delay=never",
         .unsanitized = true)
{
    size_t start = resident_bytes();
    spike(start);
    trim();
    CHECK_AT_MOST(resident_growth_since(start), LEFT_AFTER_SPIKE);
    check_heap();
}

/* A thousand calls a second, for ten seconds at most. */
ISOLATED(a_spike_is_given_back_under_light_traffic, VIA_USUAL, .unsanitized = true)
{
    size_t start = resident_bytes();
    spike(start);
    for (int i = 0; i < 10000 && resident_growth_since(start) > LEFT_AFTER_SPIKE; i++) {
        block_give(block_take(SPIKE_BLOCK_SIZE));
        usleep(1000);
    }
    CHECK_AT_MOST(resident_growth_since(start), LEFT_AFTER_SPIKE);
}

/* Asking the kernel is surer than waiting for khugepaged, which can take minutes. */
ISOLATED(the_kernel_may_not_fill_purged_pages_in_again, VIA_USUAL, .unsanitized = true)
{
    enum { KEPT = 128, GROUP = 33, SIZE = 32 * 1024 };
    void *kept[KEPT], *groups[KEPT];
    size_t start = resident_bytes();
    for (size_t i = 0; i < KEPT; i++) {
        groups[i] = chain_take(GROUP - 1, SIZE);
        kept[i] = chain_take(1, SIZE);
    }
    for (size_t i = 0; i < KEPT; i++)
        chain_give(groups[i]);
    trim();
    CHECK_AT_MOST(resident_growth_since(start), (size_t)KEPT * GROUP * SIZE / 8);
    for (size_t i = 0; i < KEPT; i++)
        CHECK(!mapping_says(kept[i], "THPeligible:", "1"));
}

/* Huge pages are off, or they would hide all but one fault in 512. */
ISOLATED(a_loop_over_one_large_block_does_not_fault_it_in_again, VIA_USUAL, VALUES(MIB, 8 * MIB),
         .options = "huge_pages=off", .unsanitized = true)
{
    enum { WARM_UP = 10, ROUNDS = 1000 };
    for (int i = 0; i < WARM_UP; i++)
        chain_give(chain_take(1, value));
    size_t start = page_faults();
    for (int i = 0; i < ROUNDS; i++)
        chain_give(chain_take(1, value));
    CHECK_AT_MOST(page_faults() - start, ROUNDS / 100 * value / (4 * KIB));
}

/* The queue is a pipe of chains, with a second pipe of tickets to bound it. */
enum { QUEUE_CHAINS = 64, PAIRS = 2 };
#define CHAIN_BYTES (128 * KIB)
#define HANDED_OVER_BYTES (2 * GIB)
static int queue[2], tickets[2];

static void *produce(void *unused)
{
    static const size_t sizes[] = {256, 1000, 3000, 20000, CHAIN_BYTES};
    for (size_t i = 0; i < HANDED_OVER_BYTES / CHAIN_BYTES / PAIRS; i++) {
        char ticket;
        size_t size = sizes[i % COUNT_OF(sizes)];
        CHECK(read(tickets[0], &ticket, 1) == 1);
        void *chain = chain_take((CHAIN_BYTES + size - 1) / size, size);
        CHECK(write(queue[1], &chain, sizeof chain) == sizeof chain);
    }
    return unused;
}

static void *consume(void *peak)
{
    void *chain;
    for (size_t i = 0; read(queue[0], &chain, sizeof chain) == sizeof chain; i++) {
        chain_give(chain);
        size_t resident = i % QUEUE_CHAINS ? 0 : resident_bytes();
        if (resident > *(size_t *)peak)
            *(size_t *)peak = resident;
        CHECK(write(tickets[1], "", 1) == 1);
    }
    return NULL;
}

ISOLATED(blocks_freed_by_other_threads_come_back_to_the_producers, VIA_USUAL, .unsanitized = true)
{
    static const char all_tickets[QUEUE_CHAINS];
    CHECK(pipe(queue) == 0 && pipe(tickets) == 0);
    CHECK(write(tickets[1], all_tickets, QUEUE_CHAINS) == QUEUE_CHAINS);
    size_t start = resident_bytes(), peaks[PAIRS] = {0};
    pthread_t producers[PAIRS], consumers[PAIRS];
    for (size_t i = 0; i < PAIRS; i++) {
        producers[i] = thread_start(produce, NULL);
        consumers[i] = thread_start(consume, &peaks[i]);
    }
    for (size_t i = 0; i < PAIRS; i++)
        thread_join(producers[i]);
    close(queue[1]);
    for (size_t i = 0; i < PAIRS; i++) {
        thread_join(consumers[i]);
        CHECK_AT_MOST(peaks[i], start + 3 * QUEUE_CHAINS * CHAIN_BYTES);
    }
}

ISOLATED(memory_freed_in_small_blocks_serves_large_ones, VIA_USUAL, VALUES(64 * KIB, MIB),
         .options = "purge_delay=never", .unsanitized = true)
{
    enum { TOTAL = 100 << 20, SIZE = 256, COUNT = TOTAL / SIZE };
    static void *small[COUNT];
    memset(small, 0, sizeof small);
    size_t start = resident_bytes();
    unsigned seed = 1;
    for (size_t i = 0; i < COUNT; i++) { /* shuffles as it fills */
        size_t place = (size_t)rand_r(&seed) % (i + 1);
        small[i] = small[place];
        small[place] = chain_take(1, SIZE);
    }
    for (size_t i = 0; i < COUNT; i++)
        api->give(small[i]);
    chain_take(TOTAL / value, value);
    CHECK_AT_MOST(resident_growth_since(start), (size_t)TOTAL * 13 / 10);
}
