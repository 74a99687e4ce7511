#include "samples.h"

#include "file.h"
#include "profile/format.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Counts the sites, and copies them unless `to` is NULL. Returns SIZE_MAX if they make no sense. */
static size_t parse_sites(const char *bytes, size_t size, struct call_site *to)
{
    size_t count = 0;
    for (size_t at = 0; at < size; count++) {
        const struct site *site = (const struct site *)(bytes + at);
        if (size - at < sizeof *site || site->depth - 1 >= MAX_FRAMES ||
            size - at < site_size(site->depth))
            return SIZE_MAX;
        if (to) {
            to[count].tally = site->tally;
            to[count].stack.depth = site->depth;
            memcpy(to[count].stack.frames, site->frames, site->depth * sizeof(uintptr_t));
        }
        at += site_size(site->depth);
    }
    return count;
}

/* The figures change while they are read, so the totals are those of the sites as copied. */
static bool read_sites(struct samples *samples, struct process *process, uintptr_t table,
                       size_t size)
{
    char *bytes = size <= SITE_BYTES ? must(malloc(size + 1)) : NULL;
    bool is_sound =
        bytes &&
        process_read(process, (void *)(table + offsetof(struct table, sites)), bytes, size) &&
        (samples->count = parse_sites(bytes, size, NULL)) != SIZE_MAX;
    if (is_sound) {
        samples->sites = must(calloc(samples->count + 1, sizeof *samples->sites));
        parse_sites(bytes, size, samples->sites);
        samples->summary.total = (struct tally){{0, 0}, {0, 0}};
        for (size_t i = 0; i < samples->count; i++)
            tally_add(&samples->summary.total, samples->sites[i].tally);
    }
    free(bytes);
    return is_sound || process_fail(process, FAULT_UNREADABLE,
                                    "has damaged records: its samples make no sense");
}

bool samples_read(struct samples *samples, struct process *process)
{
    static struct table start; /* only its first few fields are ever touched */
    struct samples fresh = {0};
    const void *table;
    if (!process_read(process, process->directory.table, &table, sizeof table) ||
        !process_read(process, table, &start, offsetof(struct table, unused)))
        return false;
    fresh.summary = summary_of(&start);
    fresh.is_programs = *(const unsigned char *)&start.is_programs != 0;
    fresh.maps = process_file(process, "maps");
    if (!process_lasts(process) ||
        !read_sites(&fresh, process, (uintptr_t)table, start.site_bytes)) {
        samples_free(&fresh);
        return false;
    }
    samples_free(samples);
    *samples = fresh;
    return true;
}

void samples_free(struct samples *samples)
{
    free(samples->sites);
    free(samples->maps);
}

static void make_profile(struct writer *out, const void *context)
{
    const struct samples *samples = context;
    put_profile_header(out, samples->summary);
    for (size_t i = 0; i < samples->count; i++)
        put_profile_site(out, samples->sites[i].tally, &samples->sites[i].stack);
    put_text(out, BEFORE_MAPPINGS);
    put_lines(out, samples->maps);
}

void samples_save(const struct samples *samples, const char *path)
{
    mode_t mask = umask(0);
    umask(mask);
    char *text = must(make_text(make_profile, samples));
    file_save(path, text, DEFFILEMODE & ~mask);
    free(text);
}
