/* Maps of the heap: its blocks in address order, folded into lines like text. */
#include "chart.h"

#include "cli.h"
#include "measure.h"

#include <math.h>

enum {
    TAG_BYTES = 16,
    LINE_BYTES = 256 * 1024, /* the same in every map; a small block is then about a pixel wide */
    LINE_PIXELS = 10,
    TITLE_PIXELS = 44
};

typedef struct heap_map {
    json_t *holes; /* [offset, bytes] */
    size_t offset;
} heap_map;

static int note_block(void *ptr, size_t size, fit_block_state state, void *context)
{
    (void)ptr;
    heap_map *map = context;
    if (state == FIT_BLOCK_FREE)
        json_array_append_new(
            map->holes, json_pack("[II]", (json_int_t)map->offset, (json_int_t)size + TAG_BYTES));
    map->offset += size + TAG_BYTES;
    return 0;
}

static void inspect_holes(fit_heap *heap, json_t *row)
{
    heap_map map = {.holes = must(json_array())};
    if (fit_heap_walk(heap, note_block, &map) != 0)
        die("cannot walk the heap");
    json_object_set_new(row, "holes", map.holes);
}

/* Writes one stroke for each line that the span touches. */
static void write_span(FILE *script, json_int_t offset, json_int_t bytes)
{
    while (bytes > 0) {
        json_int_t start = offset % LINE_BYTES;
        json_int_t length = bytes < LINE_BYTES - start ? bytes : LINE_BYTES - start;
        fprintf(script, "%lld %lld %lld 0\n", start, -(offset / LINE_BYTES), length);
        offset += length;
        bytes -= length;
    }
}

static void draw_map(page *self, const json_t *row)
{
    double segment = row_number(row, "segment_bytes");
    int lines = (int)ceil(segment / LINE_BYTES);
    char *id = format_text("map_%s", row_text(row, "policy"));
    FILE *script = plot_begin(id, true, TITLE_PIXELS + lines * LINE_PIXELS);
    fputs("$segment << END\n", script);
    write_span(script, 0, (json_int_t)segment);
    fputs("END\n$holes << END\n", script);
    const json_t *holes = json_object_get(row, "holes");
    for (size_t i = 0; i < json_array_size(holes); i++) {
        const json_t *hole = json_array_get(holes, i);
        write_span(script, json_integer_value(json_array_get(hole, 0)),
                   json_integer_value(json_array_get(hole, 1)));
    }
    fprintf(script,
            "END\nunset border\nunset tics\nunset key\nset margins 0.2, 0.2, 0.2, 2\n"
            "set label '%s fit: %.2f MiB, of which %.1f%% is free, in %zu blocks'"
            " at graph 0,1 offset 0,0.7 font 'sans-serif bold,14'\n"
            "plot [0:%d] [0.5 - %d:0.5]"
            " $segment with vectors nohead linewidth %d linecolor '#cfdfec',"
            " $holes with vectors nohead linewidth %d linecolor '#c23b00'\n",
            row_text(row, "policy"), segment / (1024 * 1024),
            100 * row_number(row, "fragmentation"), json_array_size(holes), LINE_BYTES, lines,
            LINE_PIXELS - 1, LINE_PIXELS - 1);
    plot_finish(self, script, id, true);
    free(id);
}

void report_heap_maps(page *self)
{
    json_t *rows =
        page_section(self, "maps", "Maps of the heap",
                     "The small pattern's heap at the end of the run in the coursework table, with "
                     "one address-ordered list. Addresses run like text, 256 KiB to a line. Blocks "
                     "in use are pale blue, and free blocks are red.");
    static const fit_policy policies[] = {FIT_BEST_FIT, FIT_FIRST_FIT, FIT_NEXT_FIT, FIT_WORST_FIT};
    for (size_t i = 0; i < COUNT_OF(policies); i++) {
        fit_heap_options design = {.policy = policies[i], .order = FIT_ORDER_ADDRESS};
        /* Worst fit takes the same block whatever the classes, and they spare it a long search. */
        design.classes = policies[i] == FIT_WORST_FIT ? FIT_CLASSES_FINE : FIT_CLASSES_ONE_LIST;
        json_t *row = measure_heap(&(experiment){.pattern = pattern_find("small"),
                                                 .design = design,
                                                 .load.rounds = self->length->small_rounds,
                                                 .inspect = inspect_holes});
        draw_map(self, row);
        json_object_del(row, "holes");
        json_array_append_new(rows, row);
    }
}
