/* The statistics as text and as JSON. */
#include "capture.h"

#include <jansson.h>

static char report[256 * KIB];

#define FIELD(name) #name, offsetof(fit_stats, name)
static const struct {
    const char *name;
    size_t offset;
} fields[] = {
    {FIELD(mapped_bytes)},   {FIELD(live_bytes)},        {FIELD(cached_bytes)},
    {FIELD(free_bytes)},     {FIELD(purged_bytes)},      {FIELD(ahead_bytes)},
    {FIELD(overhead_bytes)}, {FIELD(peak_bytes)},        {FIELD(segment_bytes)},
    {FIELD(free_blocks)},    {FIELD(threads)},           {FIELD(searches)},
    {FIELD(search_steps)},   {FIELD(lock_acquisitions)}, {FIELD(contended_acquisitions)},
};
_Static_assert(sizeof(fit_stats) == (COUNT_OF(fields) + 1) * sizeof(size_t), "no field is missed");

static size_t field_of(fit_heap *heap, size_t index)
{
    fit_stats stats = {.size = sizeof stats};
    size_t field;
    CHECK(fit_get_stats(heap, &stats) == 0);
    memcpy(&field, (char *)&stats + fields[index].offset, sizeof field);
    return field;
}

/* Jansson's malloc is not fitalloc's here, so parsing changes no figure. */
#define VIA_THE_LIBRARY (VIA_FIT | VIA_FF | VIA_OS_HEAP)

static size_t report_after_traffic(fit_format format)
{
    block_take(TAGGED_SIZE);
    churn(1, 2000);
    size_t length = fit_format_stats(report, sizeof report, format);
    CHECK_EQUAL(strlen(report), length);
    return length;
}

static size_t member(const json_t *object, const char *name)
{
    CHECK(json_is_integer(json_object_get(object, name)));
    return (size_t)json_integer_value(json_object_get(object, name));
}

static const char *heap_name(void)
{
    return api->id == VIA_FIT ? "main" : api->id == VIA_FF ? "policy" : "created";
}

static json_t *find_heap(const json_t *root)
{
    json_t *heaps = json_object_get(root, "heaps");
    for (size_t i = 0;; i++) {
        const char *name = json_string_value(json_object_get(json_array_get(heaps, i), "name"));
        CHECK(name);
        if (strcmp(name, heap_name()) == 0)
            return json_array_get(heaps, i);
    }
}

static void check_bin(const json_t *listed)
{
    fit_bin_stats bin = {.size = sizeof bin};
    for (size_t i = 0; bin.min_block_size != member(listed, "min_block_size"); i++)
        CHECK(fit_get_bin_stats(api->heap(), i, &bin) == 0);
    CHECK_EQUAL(member(listed, "blocks"), bin.blocks);
    CHECK_EQUAL(member(listed, "bytes"), bin.bytes);
    CHECK_EQUAL(member(listed, "searches"), bin.searches);
    CHECK_EQUAL(member(listed, "search_steps"), bin.search_steps);
    CHECK_EQUAL(member(listed, "lock_acquisitions"), bin.lock_acquisitions);
    CHECK_EQUAL(member(listed, "contended_acquisitions"), bin.contended_acquisitions);
}

ISOLATED(json_holds_what_the_structs_hold, VIA_THE_LIBRARY)
{
    report_after_traffic(FIT_FORMAT_JSON);
    json_t *root = json_loads(report, JSON_REJECT_DUPLICATES, NULL);
    CHECK(root);
    json_t *heap = find_heap(root), *bins = json_object_get(heap, "bins");
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        CHECK_EQUAL(member(root, fields[i].name), field_of(NULL, i));
        CHECK_EQUAL(member(heap, fields[i].name), field_of(api->heap(), i));
    }
    size_t blocks = 0;
    for (size_t i = 0; i < json_array_size(bins); i++) {
        check_bin(json_array_get(bins, i));
        blocks += member(json_array_get(bins, i), "blocks");
    }
    CHECK_EQUAL(blocks, heap_stats().free_blocks);
    json_decref(root);
}

ISOLATED(json_is_valid_before_any_allocation, VIA_FIT)
{
    fit_format_stats(report, sizeof report, FIT_FORMAT_JSON);
    json_t *root = json_loads(report, 0, NULL);
    CHECK_EQUAL(member(root, "live_bytes"), 0);
    json_decref(root);
}

ISOLATED(text_holds_what_the_structs_hold, VIA_THE_LIBRARY)
{
    report_after_traffic(FIT_FORMAT_TEXT);
    char title[32];
    snprintf(title, sizeof title, "\n%s heap\n", heap_name());
    const char *section = strstr(report, title);
    CHECK(section && strstr(section, "bin from"));
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        CHECK_EQUAL(number_after(report, fields[i].name), field_of(NULL, i));
        CHECK_EQUAL(number_after(section, fields[i].name), field_of(api->heap(), i));
    }
}

ISOLATED(a_short_buffer_is_filled_as_by_snprintf, VIA_FIT,
         VALUES(FIT_FORMAT_TEXT, FIT_FORMAT_JSON, FIT_FORMAT_PROMETHEUS))
{
    static char part[sizeof report];
    size_t length = report_after_traffic(value);
    CHECK_EQUAL(fit_format_stats(NULL, 0, value), length);
    const size_t sizes[] = {1, 2, 100, length, length + 1};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t size = sizes[i];
        memset(part, '#', sizeof part);
        CHECK_EQUAL(fit_format_stats(part, size, value), length);
        CHECK(memcmp(part, report, size - 1) == 0 && part[size - 1] == '\0' && part[size] == '#');
    }
}

ISOLATED(prometheus_holds_what_the_struct_holds, VIA_THE_LIBRARY)
{
    report_after_traffic(FIT_FORMAT_PROMETHEUS);
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        char series[96];
        bool is_counter = fields[i].offset >= offsetof(fit_stats, searches);
        snprintf(series, sizeof series, "\nfitalloc_%s%s{pid=\"%d\"} ", fields[i].name,
                 is_counter ? "_total" : "", getpid());
        CHECK_EQUAL(number_after(report, series), field_of(NULL, i));
    }
}

/* A figure of one class, or with size 0 of the row for the others. The rows must add up. */
static size_t class_figure(size_t size, const char *name)
{
    fit_format_stats(report, sizeof report, FIT_FORMAT_JSON);
    json_t *root = json_loads(report, JSON_REJECT_DUPLICATES, NULL);
    json_t *classes = json_object_get(root, "classes");
    size_t figure = 0, sum = 0;
    for (size_t i = 0; i < json_array_size(classes); i++) {
        json_t *row = json_array_get(classes, i);
        sum += member(row, name);
        if (json_is_null(json_object_get(row, "size")) ? size == 0 : member(row, "size") == size)
            figure = member(row, name);
    }
    CHECK_EQUAL(sum, member(root, name));
    json_decref(root);
    return figure;
}

ISOLATED(a_class_shows_its_live_and_cached_bytes, VIA_FIT,
         VALUES(SLAB_SIZE, LARGEST_SLAB_SIZE, CACHED_SIZE, TAGGED_SIZE))
{
    size_t each = value + (value > LARGEST_SLAB_SIZE ? 16 : 0);
    block kept = block_take(value), freed = block_take(value);
    block_take(MAPPED_SIZE);
    CHECK_EQUAL(class_figure(value, "live_bytes"), 2 * each);
    size_t cached = class_figure(value, "cached_bytes");
    block_give(freed);
    CHECK_EQUAL(class_figure(value, "live_bytes"), each);
    CHECK_EQUAL(class_figure(value, "cached_bytes"), cached + each);
    CHECK_EQUAL(class_figure(0, "live_bytes"), heap_stats().live_bytes - each);
    block_give(kept);
}

ISOLATED(the_classes_add_up_after_slabs_were_broken_up, VIA_FIT)
{
    static void *objects[100000];
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        objects[i] = fit_malloc(SLAB_SIZE);
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        fit_free(i % 500 == 0 ? NULL : objects[i]);
    churn(1, 2000);
    for (size_t i = 0; i < COUNT_OF(objects); i += 1000)
        fit_free(objects[i]);
    size_t survivors = class_figure(0, "live_bytes") + class_figure(SLAB_SIZE, "live_bytes");
    CHECK_AT_MOST(COUNT_OF(objects) / 1000 * SLAB_SIZE, survivors);
    CHECK_AT_MOST(SLAB_SIZE, class_figure(SLAB_SIZE, "cached_bytes"));
}

ISOLATED(a_block_that_the_profiler_has_sampled_is_in_its_class, VIA_FIT,
         .options = "profile_sample=1")
{
    CHECK(fit_profile_start() == 0);
    block_take(TAGGED_SIZE);
    block_take(TAGGED_SIZE);
    CHECK_EQUAL(class_figure(TAGGED_SIZE, "live_bytes"), 2 * (TAGGED_SIZE + 16));
}

ISOLATED(no_class_has_live_bytes_once_blocks_of_every_history_are_freed, VIA_FIT)
{
    static void *blocks[500];
    unsigned seed = 1;
    for (int i = 0; i < 20000; i++) {
        void **ptr = &blocks[(size_t)rand_r(&seed) % COUNT_OF(blocks)];
        size_t size = 1 + (size_t)rand_r(&seed) % ((size_t)64 << rand_r(&seed) % 15);
        if (i % 4 != 0)
            fit_free(*ptr);
        *ptr = i % 4 == 0   ? fit_realloc(*ptr, size)
               : i % 4 == 1 ? fit_aligned_alloc((size_t)32 << i % 9, size)
                            : fit_malloc(size);
    }
    size_t live = heap_stats().live_bytes;
    CHECK_AT_MOST(class_figure(0, "live_bytes"), live / 16);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        fit_free(blocks[i]);
    CHECK_EQUAL(heap_stats().live_bytes, 0);
    CHECK_EQUAL(class_figure(0, "live_bytes"), 0);
    CHECK_AT_MOST(class_figure(0, "cached_bytes"), heap_stats().cached_bytes);
}

static void make_many_heaps(void)
{
    for (int i = 0; i < 600; i++)
        CHECK(fit_heap_create(NULL, NULL));
    CHECK(fit_set_options("stats_at_exit=json") == 0);
}

ISOLATED(a_very_long_report_at_exit_is_whole, VIA_FIT)
{
    FILE *file = tmpfile();
    pid_t child = fork();
    if (child == 0) {
        dup2(fileno(file), STDERR_FILENO);
        make_many_heaps();
        exit(EXIT_SUCCESS);
    }
    CHECK_EQUAL(child_wait(child), 0);
    rewind(file);
    json_t *root = json_loadf(file, 0, NULL);
    CHECK_EQUAL(json_array_size(json_object_get(root, "heaps")), 602);
    json_decref(root);
    fclose(file);
}
