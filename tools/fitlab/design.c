#include "design.h"

#include "table.h"

#include <string.h>
#include <strings.h>

enum {
    DEFAULT_SPLIT_THRESHOLD = 64, /* what the heap takes 0 to mean */
    MAX_WORDS = 4,
    COMBINATIONS = MAX_WORDS * MAX_WORDS * MAX_WORDS * MAX_WORDS, /* of one word from each axis */
    DEFAULT_POLICIES = 1 << FIT_BEST_FIT | 1 << FIT_FIRST_FIT | 1 << FIT_WORST_FIT
};

/* The words are in the order of the library's enums. */
static const struct {
    const char *name, *words[MAX_WORDS], *hint;
} axes[DESIGN_AXES] = {
    {"policy", {"best", "first", "worst", "next"}, "best, first, worst or next"},
    {"order", {"lifo", "address", "size"}, "lifo, address or size"},
    {"classes", {"fine", "powers-of-two", "one-list"}, "fine, powers-of-two or one-list"},
    {"merging", {"on", "off"}, "on or off"},
};

const char design_help[] =
    "Heap options. A LIST has commas between its words, and every combination runs.\n"
    "  --policy LIST           best, first, worst, next (default: the first three)\n"
    "  --order LIST            within a bin: lifo (default), address, size\n"
    "  --classes LIST          fine (default), powers-of-two, one-list\n"
    "  --merging LIST          on (default), off\n"
    "  --split-threshold SIZE  the least remainder that is split off (default 64)\n"
    "  --good-enough SIZE      best fit stops at a block that wastes less than this\n"
    "  --limit SIZE            the most segment bytes in a heap, such as 512M\n";

static unsigned parse_word(size_t axis, const char *word, size_t length)
{
    for (unsigned i = 0; i < MAX_WORDS && axes[axis].words[i]; i++)
        if (strlen(axes[axis].words[i]) == length &&
            strncasecmp(axes[axis].words[i], word, length) == 0)
            return i;
    die_of_usage("--%s takes %s, not \"%.*s\"", axes[axis].name, axes[axis].hint, (int)length,
                 word);
}

static unsigned parse_words(size_t axis, const char *list)
{
    unsigned chosen = 0;
    do {
        size_t length = strcspn(list, ",");
        chosen |= 1U << parse_word(axis, list, length);
        list += length;
    } while (*list++);
    return chosen;
}

void design_choose(design_choice *choice, int option, const char *value)
{
    size_t axis = (size_t)(option - DESIGN_POLICY);
    if (axis < DESIGN_AXES)
        choice->words[axis] |= parse_words(axis, value);
    else if (option == DESIGN_SPLIT_THRESHOLD)
        choice->sizes.split_threshold = parse_size("--split-threshold", value);
    else if (option == DESIGN_GOOD_ENOUGH)
        choice->sizes.good_enough = parse_size("--good-enough", value);
    else
        choice->sizes.limit = parse_size("--limit", value);
}

static bool is_chosen(const design_choice *choice, const unsigned values[DESIGN_AXES])
{
    for (size_t axis = 0; axis < DESIGN_AXES; axis++) {
        unsigned by_default = axis == 0 ? DEFAULT_POLICIES : 1;
        if (!((choice->words[axis] ? choice->words[axis] : by_default) >> values[axis] & 1))
            return false;
    }
    return true;
}

size_t design_expand(const design_choice *choice, fit_heap_options designs[MAX_DESIGNS])
{
    size_t count = 0;
    for (unsigned combination = 0; combination < COMBINATIONS; combination++) {
        unsigned values[DESIGN_AXES];
        for (unsigned axis = 0, rest = combination; axis < DESIGN_AXES; axis++, rest /= MAX_WORDS)
            values[axis] = rest % MAX_WORDS;
        if (!is_chosen(choice, values))
            continue;
        fit_heap_options *design = &designs[count++];
        *design = choice->sizes;
        design->policy = (fit_policy)values[0];
        design->order = (fit_order)values[1];
        design->classes = (fit_classes)values[2];
        design->merging = (fit_merging)values[3];
        /* The heap refuses it for the other policies, which is right only if they are alone. */
        if (design->policy != FIT_BEST_FIT && designs[0].policy == FIT_BEST_FIT)
            design->good_enough = 0;
        fit_heap_destroy(design_create_heap(design));
    }
    return count;
}

fit_heap *design_create_heap(const fit_heap_options *design)
{
    fit_heap_options options = *design;
    options.size = sizeof options;
    const char *error;
    fit_heap *heap = fit_heap_create(&options, &error);
    if (!heap)
        die("cannot create the heap: %s", error);
    return heap;
}

json_t *design_row(const fit_heap_options *design)
{
    const unsigned values[] = {design->policy, design->order, design->classes, design->merging};
    json_t *row = must(json_object());
    for (size_t axis = 0; axis < DESIGN_AXES; axis++)
        json_object_set_new(row, axes[axis].name, json_string(axes[axis].words[values[axis]]));
    row_set_count(row, "split_threshold",
                  design->split_threshold ? design->split_threshold : DEFAULT_SPLIT_THRESHOLD);
    row_set_count(row, "good_enough", design->good_enough);
    row_set_count(row, "limit", design->limit);
    return row;
}

bool design_rows_match(const json_t *a, const json_t *b)
{
    for (size_t axis = 0; axis < DESIGN_AXES; axis++)
        if (strcmp(row_text(a, axes[axis].name), row_text(b, axes[axis].name)) != 0)
            return false;
    return true;
}
