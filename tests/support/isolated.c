/* The main function of a program of ISOLATED tests. It runs itself again, as
 * `PROGRAM TEST FAMILY VALUE`, for each case. */
#include "support/isolated.h"

#include "support/cmocka_headers.h"

#include <dlfcn.h>
#include <limits.h>
#include <string.h>

#ifdef DROP_IN_PATH
static const bool sanitized = false;
#else
#define DROP_IN_PATH NULL
static const bool sanitized = true;
#endif

enum { CASE_ARGC = 4, MAX_TESTS = 128 };

extern const isolated_test *__start_isolated_tests[], *__stop_isolated_tests[];

const family *api;
size_t value;

static const isolated_test *chosen;
static char program[PATH_MAX];

static void choose_case(int argc, char **argv, char **environment)
{
    (void)environment;
    if (argc != CASE_ARGC)
        return;
    for (const isolated_test **test = __start_isolated_tests; test < __stop_isolated_tests; test++)
        if (strcmp((*test)->name, argv[1]) == 0)
            chosen = *test;
    for (const family *each = families; each->name; each++)
        if (strcmp(each->name, argv[2]) == 0)
            api = each;
    CHECK(chosen && api);
    value = strtoul(argv[3], NULL, 10);
    if (chosen->before_start)
        chosen->before_start();
}

static void (*preinit_entry)(int, char **, char **)
    __attribute__((used, section(".preinit_array"))) = choose_case;

static bool malloc_is_fitalloc(void)
{
    Dl_info theirs, ours;
    return dladdr((void *)malloc, &theirs) && dladdr((void *)fit_malloc, &ours) &&
           theirs.dli_fbase == ours.dli_fbase;
}

/* A program that is linked to the drop-in's archive has malloc already, but not operator new. */
static bool needs_preload(const family *via)
{
    return via->id == VIA_NEW || (via->id == VIA_MALLOC && !malloc_is_fitalloc());
}

static bool case_passes(const isolated_test *test, const family *via, size_t with)
{
    char number[24];
    snprintf(number, sizeof number, "%zu", with);
    launch how = {.argv = {program, test->name, via->name, number},
                  .preload = needs_preload(via) ? DROP_IN_PATH : NULL,
                  .options = test->options,
                  .resource = test->resource,
                  .limit = test->limit};
    outcome result;
    process_run(&how, &result);
    if ((test->passed ? test->passed : process_succeeded)(&result))
        return true;
    process_describe(&how, &result);
    return false;
}

static void run_cases(void **state)
{
    const isolated_test *test = *state;
    size_t cases = 0, failures = 0;
    bool is_brief = getenv("TEST_BRIEFLY") && (test->families & VIA_USUAL);
    unsigned wanted = is_brief ? test->families & VIA_USUAL : test->families;
    for (const family *via = families; via->name; via++) {
        if (!(wanted & via->id) || (sanitized && test->unsanitized))
            continue;
        for (size_t i = 0; i < (test->values ? test->value_count : 1); i++, cases++)
            failures += !case_passes(test, via, test->values ? test->values[i] : 0);
    }
    if (sanitized && cases == 0)
        skip();
    assert_int_not_equal(cases, 0);
    assert_int_equal(failures, 0);
}

int main(int argc, char **argv)
{
    if (chosen) {
        CHECK(!(api->id & VIA_DROP_IN) || malloc_is_fitalloc());
        chosen->body();
        return EXIT_SUCCESS;
    }

    static struct CMUnitTest tests[MAX_TESTS];
    size_t count = (size_t)(__stop_isolated_tests - __start_isolated_tests);
    CHECK_AT_MOST(count, MAX_TESTS);
    CHECK(readlink("/proc/self/exe", program, sizeof program - 1) > 0);
    for (size_t i = 0; i < count; i++)
        tests[i] = (struct CMUnitTest){.name = __start_isolated_tests[i]->name,
                                       .test_func = run_cases,
                                       .initial_state = (void *)__start_isolated_tests[i]};
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests(argv[0], tests, count, NULL, NULL) != 0;
}
