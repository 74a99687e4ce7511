#include "profile/table.h"

#include "os/system.h"

#include <string.h>

#define MAX_SAMPLES (256 * KIB) /* a heap of 128 GiB, at the default mean */
#define SITE_BYTES (16 * MIB)   /* 30,000 stacks of the greatest depth */
#define FREED_SAMPLES 1024      /* remembered, to explain a double free */
#define BUCKET_BITS 14
#define HASH_MULTIPLIER 0x9e3779b97f4a7c15U

struct site {
    struct site *next; /* in its bucket */
    struct tally tally;
    size_t depth;
    uintptr_t frames[];
};

struct sample {
    struct sample *next; /* in its bucket, or among the unused */
    const struct block *block;
    size_t size; /* 0 if unused */
    struct site *site;
    struct weight weight;
};

struct table {
    struct summary summary;
    size_t site_bytes, samples_touched, frees;
    struct sample *unused;
    struct site *site_buckets[1 << BUCKET_BITS];
    struct sample *sample_buckets[1 << BUCKET_BITS];
    struct sample freed[FREED_SAMPLES]; /* a ring */
    struct sample samples[MAX_SAMPLES];
    _Alignas(struct site) char sites[SITE_BYTES];
};

struct lock table_lock;
static struct table *table;

static void lock_table(void)
{
    lock_acquire(&table_lock, RANK_PROFILE);
}

static void unlock_table(void)
{
    lock_release(&table_lock);
}

/* ---- Sites ---- */

/* Its name is what pprof shows for the first site, which takes samples that have no other. */
static NOINLINE void fitalloc_unknown_stack(void)
{
    __asm__ volatile("nop");
}

static size_t site_size(size_t depth)
{
    return sizeof(struct site) + depth * sizeof(uintptr_t);
}

static struct site *site_at(size_t offset)
{
    return (struct site *)&table->sites[offset];
}

static struct site *new_site(const uintptr_t *frames, size_t depth)
{
    struct site *site = site_at(table->site_bytes);
    table->site_bytes += site_size(depth);
    site->depth = depth;
    memcpy(site->frames, frames, depth * sizeof *frames);
    return site;
}

static struct site *site_for(const struct stack *stack)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < stack->depth; i++)
        hash = (hash + stack->frames[i]) * HASH_MULTIPLIER;
    struct site **link = &table->site_buckets[hash >> (64 - BUCKET_BITS)];
    for (; *link; link = &(*link)->next) {
        if ((*link)->depth == stack->depth &&
            memcmp((*link)->frames, stack->frames, stack->depth * sizeof(uintptr_t)) == 0)
            return *link;
    }
    if (stack->depth != 0 && table->site_bytes + site_size(stack->depth) <= SITE_BYTES)
        return *link = new_site(stack->frames, stack->depth);
    table->summary.unattributed++;
    return site_at(0);
}

static void copy_stack(struct stack *stack, const struct site *site)
{
    stack->depth = site->depth;
    memcpy(stack->frames, site->frames, site->depth * sizeof(uintptr_t));
}

bool table_next_site(size_t *cursor, struct tally *tally, struct stack *stack)
{
    lock_table();
    bool is_found = *cursor < table->site_bytes;
    if (is_found) {
        *tally = site_at(*cursor)->tally;
        copy_stack(stack, site_at(*cursor));
        *cursor += site_size(stack->depth);
    }
    unlock_table();
    return is_found;
}

/* ---- Samples ---- */

static void add_weight(struct weight *site, struct weight *total, struct weight weight)
{
    *site = (struct weight){site->count + weight.count, site->bytes + weight.bytes};
    *total = (struct weight){total->count + weight.count, total->bytes + weight.bytes};
}

/* The link to the block's sample; or the end of its bucket, which holds NULL. */
static struct sample **link_to(const struct block *block)
{
    uint64_t hash = (uintptr_t)block * HASH_MULTIPLIER;
    struct sample **link = &table->sample_buckets[hash >> (64 - BUCKET_BITS)];
    while (*link && (*link)->block != block)
        link = &(*link)->next;
    return link;
}

static struct sample *new_sample(void)
{
    struct sample *sample = table->unused;
    if (sample)
        table->unused = sample->next;
    else if (table->samples_touched < MAX_SAMPLES)
        sample = &table->samples[table->samples_touched++];
    return sample;
}

bool table_add(const struct block *block, size_t size, struct weight weight,
               const struct stack *stack, size_t *live_bytes)
{
    lock_table();
    struct summary *summary = &table->summary;
    struct site *site = site_for(stack);
    struct sample *sample = new_sample();
    add_weight(&site->tally.ever, &summary->total.ever, weight);
    if (sample) {
        *sample = (struct sample){NULL, block, size, site, weight};
        *link_to(block) = sample;
        add_weight(&site->tally.live, &summary->total.live, weight);
        summary->samples++;
    } else {
        summary->unfollowed++;
    }
    *live_bytes = summary->total.live.bytes;
    unlock_table();
    return sample != NULL;
}

void table_remove(const struct block *block)
{
    lock_table();
    struct sample **link = link_to(block), *sample = *link;
    if (sample) {
        add_weight(&sample->site->tally.live, &table->summary.total.live,
                   (struct weight){-sample->weight.count, -sample->weight.bytes});
        table->summary.samples--;
        table->freed[table->frees++ % FREED_SAMPLES] = *sample;
        *link = sample->next;
        *sample = (struct sample){.next = table->unused};
        table->unused = sample;
    }
    unlock_table();
}

static bool copy_stack_if_around(const struct sample *sample, const void *address,
                                 struct stack *stack)
{
    bool is_around = (uintptr_t)address - (uintptr_t)sample->block < sample->size;
    if (is_around)
        copy_stack(stack, sample->site);
    return is_around;
}

bool table_find_live(const void *address, struct stack *stack)
{
    bool is_found = false;
    lock_table();
    for (size_t i = 0; !is_found && i < table->samples_touched; i++)
        is_found = copy_stack_if_around(&table->samples[i], address, stack);
    unlock_table();
    return is_found;
}

bool table_find_freed(const void *address, struct stack *stack)
{
    bool is_found = false;
    lock_table();
    for (size_t age = 1; !is_found && age <= FREED_SAMPLES; age++)
        is_found = copy_stack_if_around(&table->freed[(table->frees - age) % FREED_SAMPLES],
                                        address, stack);
    unlock_table();
    return is_found;
}

/* ---- The whole ---- */

bool table_create(void)
{
    lock_table();
    if (!table && (table = os_map_sparse(NULL, sizeof *table)))
        new_site(&(uintptr_t){(uintptr_t)fitalloc_unknown_stack + 2}, 1);
    bool exists = table != NULL;
    unlock_table();
    return exists;
}

struct summary table_summary(void)
{
    struct summary summary = {0};
    lock_table();
    if (table) {
        summary = table->summary;
        summary.own_bytes = offsetof(struct table, samples) +
                            table->samples_touched * sizeof(struct sample) + table->site_bytes;
    }
    unlock_table();
    return summary;
}
