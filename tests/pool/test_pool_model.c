/* Compares the pool with a model that knows only the live blocks. To the model, a hole is the gap
 * between two of them, so it has no headers to read, and nothing to split or merge. */
#include "fitalloc.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

enum { HEADER = 2, MAX_BYTES = 32768, MARGIN = 64, SEEDS = 200, STEPS = 1500, UNTOUCHED = 0xA5 };

typedef struct span {
    size_t start, end; /* offsets in `memory`, from the header on */
    size_t size;
    unsigned char fill;
} span;

static _Alignas(MARGIN) unsigned char memory[MAX_BYTES + 3 * MARGIN];
static fit_pool pool;
static struct {
    size_t start, first_header, end, alignment, count;
    span live[STEPS]; /* in address order */
} model;

static size_t below(size_t limit)
{
    return (size_t)random() % limit;
}

static size_t header_at_or_after(size_t offset)
{
    while ((offset + HEADER) % model.alignment)
        offset++;
    return offset;
}

static fit_pool_error model_malloc(size_t size, span **placed)
{
    if (model.first_header + HEADER + size > model.end)
        return FIT_POOL_TOO_LARGE;
    for (size_t i = 0; i <= model.count; i++) {
        size_t start = i ? model.live[i - 1].end : model.first_header;
        size_t limit = i < model.count ? model.live[i].start : model.end;
        if (start + HEADER + size > limit)
            continue;
        size_t end = header_at_or_after(start + HEADER + size);
        memmove(&model.live[i + 1], &model.live[i], (model.count++ - i) * sizeof(span));
        *placed = &model.live[i];
        **placed = (span){start, end + HEADER < limit ? end : limit, size, (unsigned char)random()};
        return FIT_POOL_OK;
    }
    return FIT_POOL_FULL;
}

static void step_malloc(void)
{
    size_t size = 1 + below(below(8) ? 24 : model.end - model.start);
    span *expected = NULL;
    fit_pool_error error;
    unsigned char *block = fit_pool_malloc(&pool, size, &error);
    assert_int_equal(error, model_malloc(size, &expected));
    assert_ptr_equal(block, expected ? memory + expected->start + HEADER : NULL);
    if (expected)
        memset(block, expected->fill, size);
}

static void step_free(size_t index)
{
    span *victim = &model.live[index];
    unsigned char *block = memory + victim->start + HEADER;
    for (size_t i = 0; i < victim->size; i++)
        assert_int_equal(block[i], victim->fill);
    assert_int_equal(fit_pool_free(&pool, block), FIT_POOL_OK);
    assert_int_equal(fit_pool_free(&pool, block), FIT_POOL_ALREADY_FREE);
    memmove(victim, victim + 1, (--model.count - index) * sizeof(span));
}

static void step_interior_free(const span *victim)
{
    size_t offset = victim->start + below(victim->end - victim->start);
    if (offset != victim->start + HEADER)
        assert_int_equal(fit_pool_free(&pool, memory + offset), FIT_POOL_NOT_A_BLOCK);
}

static void begin_pool(void)
{
    memset(memory, UNTOUCHED, sizeof memory);
    model.alignment = (size_t)1 << below(7);
    model.start = MARGIN + below(MARGIN);
    model.first_header = header_at_or_after(model.start);
    size_t bytes = below(4) ? 2 * MARGIN + below(1000) : MAX_BYTES - below(2);
    model.end = model.start + bytes;
    assert_int_equal(fit_pool_init(&pool, memory + model.start, bytes, model.alignment),
                     FIT_POOL_OK);
}

static void end_pool(void)
{
    while (model.count)
        step_free(below(model.count));
    assert_non_null(fit_pool_malloc(&pool, model.end - model.first_header - HEADER, NULL));
    for (size_t i = 0; i < sizeof memory; i++)
        if (i < model.start || i >= model.end)
            assert_int_equal(memory[i], UNTOUCHED);
}

static void every_address_and_error_matches_the_model(void **state)
{
    (void)state;
    for (unsigned seed = 1; seed <= SEEDS; seed++) {
        srandom(seed);
        begin_pool();
        for (int step = 0; step < STEPS; step++) {
            size_t choice = model.count ? below(10) : 0;
            if (choice < 6)
                step_malloc();
            else if (choice < 9)
                step_free(below(model.count));
            else
                step_interior_free(&model.live[below(model.count)]);
        }
        end_pool();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_address_and_error_matches_the_model)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
