#include "profile/table.h"

#include "os/system.h"

#include <string.h>

#define HASH_MULTIPLIER 0x9e3779b97f4a7c15U

struct lock table_lock;
struct table *sample_table;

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

static struct site *site_at(size_t offset)
{
    return (struct site *)&sample_table->sites[offset];
}

static struct site *new_site(const uintptr_t *frames, size_t depth)
{
    struct site *site = site_at(sample_table->site_bytes);
    *site = (struct site){.depth = depth};
    memcpy(site->frames, frames, depth * sizeof *frames);
    atomic_signal_fence(memory_order_release); /* fitctl reads the sites with no lock */
    sample_table->site_bytes += site_size(depth);
    return site;
}

static struct site *site_for(const struct stack *stack)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < stack->depth; i++)
        hash = (hash + stack->frames[i]) * HASH_MULTIPLIER;
    struct site **link = &sample_table->site_buckets[hash >> (64 - BUCKET_BITS)];
    for (; *link; link = &(*link)->next) {
        if ((*link)->depth == stack->depth &&
            memcmp((*link)->frames, stack->frames, stack->depth * sizeof(uintptr_t)) == 0)
            return *link;
    }
    if (stack->depth != 0 && sample_table->site_bytes + site_size(stack->depth) <= SITE_BYTES)
        return *link = new_site(stack->frames, stack->depth);
    sample_table->summary.unattributed++;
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
    bool is_found = *cursor < sample_table->site_bytes;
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
    struct sample **link = &sample_table->sample_buckets[hash >> (64 - BUCKET_BITS)];
    while (*link && (*link)->block != block)
        link = &(*link)->next;
    return link;
}

static struct sample *new_sample(void)
{
    struct sample *sample = sample_table->unused;
    if (sample)
        sample_table->unused = sample->next;
    else if (sample_table->samples_touched < MAX_SAMPLES)
        sample = &sample_table->samples[sample_table->samples_touched++];
    return sample;
}

bool table_add(const struct block *block, size_t size, struct weight weight,
               const struct stack *stack, size_t *live_bytes)
{
    lock_table();
    struct summary *summary = &sample_table->summary;
    struct site *site = site_for(stack);
    struct sample *sample = new_sample();
    add_weight(&site->tally.ever, &summary->total.ever, weight);
    summary->taken++;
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
        add_weight(&sample->site->tally.live, &sample_table->summary.total.live,
                   (struct weight){-sample->weight.count, -sample->weight.bytes});
        sample_table->summary.samples--;
        sample_table->freed[sample_table->frees++ % FREED_SAMPLES] = *sample;
        *link = sample->next;
        *sample = (struct sample){.next = sample_table->unused};
        sample_table->unused = sample;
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
    for (size_t i = 0; !is_found && i < sample_table->samples_touched; i++)
        is_found = copy_stack_if_around(&sample_table->samples[i], address, stack);
    unlock_table();
    return is_found;
}

bool table_find_freed(const void *address, struct stack *stack)
{
    bool is_found = false;
    lock_table();
    for (size_t age = 1; !is_found && age <= FREED_SAMPLES; age++)
        is_found = copy_stack_if_around(
            &sample_table->freed[(sample_table->frees - age) % FREED_SAMPLES], address, stack);
    unlock_table();
    return is_found;
}

/* ---- The whole ---- */

/* Blocks that were samples stay marked as such, and are not found when they are freed. */
static void clear(struct table *table)
{
    memset(table, 0, offsetof(struct table, samples));
    new_site(&(uintptr_t){(uintptr_t)fitalloc_unknown_stack + 2}, 1);
}

bool table_open(bool is_for_program)
{
    lock_table();
    struct table *table = sample_table ? sample_table : os_map_sparse(NULL, sizeof *table);
    sample_table = table;
    if (table && !table->is_programs) {
        clear(table);
        table->is_programs = is_for_program;
    }
    unlock_table();
    return table != NULL;
}

struct summary table_summary(void)
{
    lock_table();
    struct summary summary = sample_table ? summary_of(sample_table) : (struct summary){0};
    unlock_table();
    return summary;
}
