#include "sites.h"

#include "names.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SHOWN_SITES 6
#define SHOWN_FRAMES 6 /* enough to get past a program's own wrappers of malloc */

static int compare_stacks(const void *left, const void *right)
{
    return memcmp(((const struct call_site *)left)->stack.frames,
                  ((const struct call_site *)right)->stack.frames,
                  SHOWN_FRAMES * sizeof(uintptr_t));
}

static int compare_bytes(const void *left, const void *right)
{
    struct tally a = ((const struct call_site *)left)->tally;
    struct tally b = ((const struct call_site *)right)->tally;
    if (a.live.bytes != b.live.bytes)
        return a.live.bytes < b.live.bytes ? 1 : -1;
    return (a.ever.bytes < b.ever.bytes) - (a.ever.bytes > b.ever.bytes);
}

/* Sites that differ only in frames that are not shown become one. Returns how many are left. */
static size_t merge_and_rank(struct call_site *sites, size_t count)
{
    size_t merged = 0;
    qsort(sites, count, sizeof *sites, compare_stacks);
    for (size_t i = 0; i < count; i++) {
        if (merged != 0 && compare_stacks(&sites[merged - 1], &sites[i]) == 0)
            tally_add(&sites[merged - 1].tally, sites[i].tally);
        else if (sites[i].tally.ever.bytes != 0)
            memmove(&sites[merged++], &sites[i], sizeof *sites);
    }
    qsort(sites, merged, sizeof *sites, compare_bytes);
    return merged;
}

static size_t shown_depth(const struct call_site *site)
{
    return min_size(site->stack.depth, SHOWN_FRAMES);
}

/* A frame is a return address, which may already belong to the next line. */
static uintptr_t call_at(const struct call_site *site, size_t frame)
{
    return site->stack.frames[frame] - 1;
}

static void print_site(const struct call_site *site, uint64_t all_live)
{
    struct tally tally = site->tally;
    printf("\n%s live (%.0f%%) in about %.0f blocks, of %s allocated\n",
           spell_size((double)tally.live.bytes).text,
           all_live != 0 ? 100 * (double)tally.live.bytes / (double)all_live : 0,
           (double)tally.live.count / ONE_BLOCK, spell_size((double)tally.ever.bytes).text);
    for (size_t i = 0; i < shown_depth(site); i++)
        printf("    %s\n", name_of(call_at(site, i)));
}

void print_top_sites(struct samples *samples, struct process *process, int root)
{
    size_t count = min_size(merge_and_rank(samples->sites, samples->count), SHOWN_SITES);
    if (count == 0)
        return;
    for (const struct call_site *site = samples->sites; site < samples->sites + count; site++) {
        for (size_t i = 0; i < shown_depth(site); i++)
            names_prepare(call_at(site, i), samples->maps, process->folder, root);
    }
    process_close(process);
    struct tally total = samples->summary.total;
    printf("About %s was allocated, and %s of that is still live. The top call sites:\n",
           spell_size((double)total.ever.bytes).text, spell_size((double)total.live.bytes).text);
    names_load();
    for (size_t i = 0; i < count; i++)
        print_site(&samples->sites[i], total.live.bytes);
}
