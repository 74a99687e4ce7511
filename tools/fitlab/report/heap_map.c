/* Maps of the heap: its blocks in address order, folded into lines like text. */
#include "chart.h"

#include "cli.h"
#include "measure.h"

#include <math.h>

enum {
    TAG_BYTES = 16,
    LINE_BYTES = 256 * 1024, /* a small block is then about a pixel wide */
    MAX_LINES = 32,          /* a larger heap gets longer lines */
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
static void write_span(FILE *script, json_int_t line, json_int_t offset, json_int_t bytes)
{
    while (bytes > 0) {
        json_int_t start = offset % line;
        json_int_t length = bytes < line - start ? bytes : line - start;
        fprintf(script, "%lld %lld %lld 0\n", start, -(offset / line), length);
        offset += length;
        bytes -= length;
    }
}

/* Frees `id` and `title`, which hold no text of the user's. */
static void draw_map(page *self, const json_t *row, double segment, char *id, char *title)
{
    json_int_t line = LINE_BYTES;
    while (segment > (double)line * MAX_LINES)
        line *= 2;
    int lines = (int)ceil(segment / (double)line);
    FILE *script = plot_begin(id, true, TITLE_PIXELS + lines * LINE_PIXELS);
    fputs("$segment << END\n", script);
    write_span(script, line, 0, (json_int_t)segment);
    fputs("END\n$holes << END\n0 0 0 0\n", script);
    const json_t *holes = json_object_get(row, "holes");
    for (size_t i = 0; i < json_array_size(holes); i++) {
        const json_t *hole = json_array_get(holes, i);
        write_span(script, line, json_integer_value(json_array_get(hole, 0)),
                   json_integer_value(json_array_get(hole, 1)));
    }
    fprintf(script,
            "END\nunset border\nunset tics\nunset key\nset margins 0.2, 0.2, 0.2, 2\n"
            "set label '%s'"
            " at graph 0,1 offset 0,0.7 font 'sans-serif bold,14'\n"
            "plot [0:%lld] [0.5 - %d:0.5]"
            " $segment with vectors nohead linewidth %d linecolor '#cfdfec',"
            " $holes with vectors nohead linewidth %d linecolor '#c23b00'\n",
            title, line, lines, LINE_PIXELS - 1, LINE_PIXELS - 1);
    plot_finish(self, script, id, true);
    free(id);
    free(title);
}

static void draw_design(page *self, const json_t *row)
{
    double segment = row_number(row, "segment_bytes");
    draw_map(self, row, segment, format_text("map_%s", row_text(row, "policy")),
             format_text("%s fit: %.2f MiB, of which %.1f%% is free, in %zu blocks",
                         row_text(row, "policy"), segment / MEBIBYTE,
                         100 * row_number(row, "fragmentation"),
                         json_array_size(json_object_get(row, "holes"))));
}

static void draw_allocator(page *self, const json_t *row, size_t number)
{
    if (!json_object_get(row, "holes"))
        return;
    page_paragraph(self, "%s is %s of %s.", row_text(row, "label"), row_text(row, "function"),
                   row_text(row, "allocator"));
    double bytes = row_number(row, "map_bytes");
    draw_map(self, row, bytes, format_text("map_allocator_%zu", number),
             format_text("%s: %.2f MiB; gaps between its blocks: %zu", row_text(row, "label"),
                         bytes / MEBIBYTE, json_array_size(json_object_get(row, "holes"))));
}

static void add_allocators(page *self, experiment what, json_t *rows)
{
    size_t first = json_array_size(rows);
    measure_allocators(self, what, rows);
    if (first < json_array_size(rows))
        page_paragraph(self,
                       "Your allocators are seen from outside. Red is whatever lies between the "
                       "requested bytes, beyond a header, so it includes any surplus in a block. "
                       "A heap of over 8 MiB has longer lines.");
    for (size_t i = first; i < json_array_size(rows); i++) {
        draw_allocator(self, json_array_get(rows, i), i - first + 1);
        json_object_del(json_array_get(rows, i), "holes");
    }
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
        draw_design(self, row);
        json_object_del(row, "holes");
        json_array_append_new(rows, row);
    }
    add_allocators(self,
                   (experiment){.pattern = pattern_find("small"),
                                .load.rounds = self->length->small_rounds,
                                .wants_holes = true},
                   rows);
}
