/* The process goes on meanwhile, so a thread's cache or a heap may vanish at any moment. Each copy
 * is checked before it is used, and one that fails is left out. */
#include "reading.h"

#include "base/option_table.h"
#include "heap/stats.h"

#include <stdlib.h>
#include <string.h>

#define MAX_NODES (128 * KIB) /* threads, or heaps */
#define MAX_WALKS 20          /* of a list that keeps changing */
#define RETRY_SECONDS 0.2     /* while heaps keep being destroyed */
#define PATIENCE_SECONDS 10.0 /* for lists that never seem to end */

#define AT(address, type, field) ((const void *)((uintptr_t)(address) + offsetof(type, field)))

/* ---- Lists ---- */

struct links {
    const void *next, *previous;
};

_Static_assert(offsetof(struct thread_cache, previous) - offsetof(struct thread_cache, next) ==
                       offsetof(struct links, previous) &&
                   offsetof(struct descriptor, previous) - offsetof(struct descriptor, next) ==
                       offsetof(struct links, previous),
               "both lists have such links");

static const void *nodes[MAX_NODES];

static bool has_time(struct reading *reading)
{
    return seconds_now() < reading->deadline ||
           process_fail(reading->process, FAULT_UNREADABLE,
                        "has too many heaps or threads to read");
}

/* Puts a list's members in `nodes`, and returns how many. Each must lead back to the one before,
 * which shows both a change and a circle. After many tries, a part of the list has to do. */
static size_t walk(struct reading *reading, const void *head, size_t links_offset)
{
    size_t count = 0;
    for (int tries = 0; tries < MAX_WALKS && has_time(reading); tries++) {
        struct links links = {NULL, NULL};
        process_read(reading->process, head, &links.next, sizeof links.next);
        for (count = 0; links.next && count < MAX_NODES; count++) {
            nodes[count] = links.next;
            if (!process_peek(reading->process, (void *)((uintptr_t)nodes[count] + links_offset),
                              &links, sizeof links) ||
                (count != 0 && (links.previous != nodes[count - 1] || nodes[count] == nodes[0]))) {
                links.next = nodes[count];
                break;
            }
        }
        if (!links.next)
            break;
    }
    return count;
}

/* ---- The cache ---- */

static void count_lists(struct reading *reading, const void *cache, struct cache_counts *counts)
{
    static struct list lists[CACHE_CLASS_LIMIT];
    if (!process_peek(reading->process, AT(cache, struct thread_cache, lists), lists, sizeof lists))
        return;
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        size_t bytes =
            (uintptr_t)load_relaxed(&lists[i].top) - (uintptr_t)load_relaxed(&lists[i].base);
        counts->unused[i] += bytes <= MAX_LIST_OBJECTS * sizeof(slot) ? bytes / sizeof(slot) : 0;
    }
}

/* Strays are not told from other listed objects, as that would take a read for each. */
static void count_cache(struct reading *reading, struct cache_counts *counts)
{
    static struct shard shard;
    struct process *process = reading->process;
    const struct directory *directory = &process->directory;
    process_read(process, directory->threads, &counts->others.threads, sizeof(size_t));
    process_read(process, directory->census, counts->all, sizeof counts->all);
    size_t count = walk(reading, directory->first_cache, offsetof(struct thread_cache, next));
    for (size_t i = 0; i < count && has_time(reading); i++)
        count_lists(reading, nodes[i], counts);
    const void *address = directory->first_shard;
    for (size_t i = 0;
         address && i < MAX_SHARDS && process_read(process, address, &shard, sizeof shard); i++) {
        counts_add_shard(counts, &shard);
        address = load_relaxed(&shard.next);
    }
}

/* ---- Heaps ---- */

/* Returns a copy that lasts until the next call, or NULL. */
static fit_heap *copy_heap(const struct process *process, const void *address, bool is_created)
{
    static struct descriptor copy;
    struct bins *bins = &copy.heap.bins;
    if (!process_peek(process, address, &copy.heap, sizeof copy.heap) ||
        (is_created && (bins->bin != AT(address, struct descriptor, bins) ||
                        copy.heap.entry < FIRST_THREAD_HEAP_ENTRY)) ||
        !process_peek(process, bins->bin, copy.bins, sizeof copy.bins))
        return NULL;
    unsigned char is_linear;
    memcpy(&is_linear, &bins->is_linear, sizeof is_linear);
    bins->is_linear = is_linear != 0;
    bins->bin = copy.bins;
    return (unsigned)bins->scheme <= FIT_CLASSES_ONE_LIST ? &copy.heap : NULL;
}

static void visit_built_in(struct reading *reading, heap_visitor *visit, void *context)
{
    struct process *process = reading->process;
    const void *addresses[] = {process->directory.main_heap, process->directory.policy_heap};
    for (size_t i = 0; i < COUNT_OF(addresses); i++) {
        fit_heap *heap = copy_heap(process, addresses[i], false);
        if (heap)
            visit(heap, context);
        else
            process_fail(process, FAULT_UNREADABLE, "has damaged records: a heap makes no sense");
    }
}

static void visit_created(struct reading *reading, heap_visitor *visit, void *context)
{
    size_t count = walk(reading, AT(reading->process->directory.registry, struct registry, first),
                        offsetof(struct descriptor, next));
    for (size_t i = 0; i < count && has_time(reading); i++) {
        fit_heap *heap = copy_heap(reading->process, nodes[i], true);
        if (heap)
            visit(heap, context);
    }
}

static void visit_heaps(const struct snapshot *snapshot, heap_visitor *visit, void *context)
{
    struct reading *reading = (struct reading *)snapshot;
    reading->deadline = seconds_now() + PATIENCE_SECONDS;
    visit_built_in(reading, visit, context);
    visit_created(reading, visit, context);
}

/* A heap that is destroyed meanwhile could be missed, and the running totals would then fall. */
static void add_up_created(struct reading *reading, struct totals *totals)
{
    struct process *process = reading->process;
    struct registry before, after;
    double end = seconds_now() + RETRY_SECONDS;
    while (process_read(process, process->directory.registry, &before, sizeof before)) {
        totals->process = totals_of_destroyed(&before);
        visit_created(reading, totals_add_heap, totals);
        size_t changes = load_relaxed(&before.changes);
        if (!process_read(process, process->directory.registry, &after, sizeof after) ||
            (changes % 2 == 0 && changes == load_relaxed(&after.changes)) || seconds_now() > end)
            return;
    }
}

static void add_up(struct reading *reading, struct totals *totals)
{
    struct process *process = reading->process;
    struct usage usage;
    struct lock growth_lock;
    add_up_created(reading, totals);
    count_cache(reading, &totals->cache);
    visit_built_in(reading, totals_add_heap, totals);
    if (process_read(process, process->directory.usage, &usage, sizeof usage))
        totals->process.peak_bytes = load_relaxed(&usage.peak);
    if (process_read(process, process->directory.growth_lock, &growth_lock, sizeof growth_lock))
        stats_add_lock(&totals->process, &growth_lock);
}

/* ---- The whole ---- */

/* A path lies within one page, and the next may not be mapped. */
static void read_settings(struct reading *reading)
{
    struct process *process = reading->process;
    process_read(process, process->directory.settings, &reading->settings, sizeof(struct settings));
    size_t used = 0;
    for (const struct option_info *option = option_table; option->name; option++) {
        if (option->kind != OPTION_PATH)
            continue;
        path_setting *setting = option_in(&reading->settings, option);
        const char *address = load_relaxed(setting);
        char *path = used < COUNT_OF(reading->paths) ? reading->paths[used++] : NULL;
        size_t most = min_size(PATH_ROOM - 1, MIN_PAGE - (uintptr_t)address % MIN_PAGE);
        store_relaxed(setting, path && process_peek(process, address, path, most) ? path : NULL);
    }
}

bool take_reading(struct reading *reading, struct process *process)
{
    struct snapshot *snapshot = &reading->snapshot;
    memset(reading, 0, sizeof *reading);
    reading->process = process;
    reading->deadline = seconds_now() + PATIENCE_SECONDS;
    reading->resident_bytes = process_resident_bytes(process);
    memcpy(reading->name, process->name, sizeof reading->name);
    copy_printable(reading->version, sizeof reading->version, process->directory.version,
                   sizeof process->directory.version);
    read_settings(reading);
    snapshot->process_id = (unsigned)process->id;
    snapshot->time_ms = date_ms();
    snapshot->version = reading->version;
    snapshot->settings = &reading->settings;
    snapshot->for_each_heap = visit_heaps;
    add_up(reading, &snapshot->totals);
    counts_by_class(&snapshot->totals.cache, &snapshot->totals.main_heap, snapshot->classes);
    return process_lasts(process) && process->fault == FAULT_NONE;
}
