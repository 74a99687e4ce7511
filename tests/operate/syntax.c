/* How options are written, and what a bad one gives. */
#include "capture.h"

#include <errno.h>

#define EITHER_LIBRARY (VIA_FIT | VIA_MAIN)

/* The blocks are never touched, so cost nothing. */
static void check_limit_is_near(size_t limit)
{
    void *ptr = api->take(limit - limit / 8);
    CHECK(ptr);
    api->give(ptr);
    CHECK(!api->take(limit + 1));
}

ISOLATED(sizes_take_k_m_and_g_in_either_case, VIA_FIT, VALUES(0, 1, 2, 3, 4, 5, 6))
{
    static const char *const spellings[] = {"limit=1073741824", "limit=1048576k", "limit=1048576K",
                                            "limit=1024m",      "limit=1024M",    "limit=1g",
                                            "limit=1G"};
    CHECK(fit_set_options(spellings[value]) == 0);
    check_limit_is_near(GIB);
}

ISOLATED(spaces_and_empty_items_are_allowed, EITHER_LIBRARY,
         .options = " policy=first,, limit=1M, LIMIT=64M ,\r\n")
{
    CHECK(fit_set_options("") == 0 && fit_set_options(NULL) == 0);
    check_limit_is_near(64 * MIB);
}

static bool lists_each_option_once(const outcome *result)
{
    static const char *const names[] = {
        "  policy=", "  cache_budget=", "  purge_delay=",   "  huge_pages=", "  growth=",
        "  limit=",  "  misuse=",       "  stats_at_exit=", "  help "};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *found = strstr(result->err, names[i]);
        if (!found || strstr(found + 1, names[i]))
            return false;
    }
    return result->status == 0;
}

ISOLATED(help_lists_the_options_and_the_program_runs, EITHER_LIBRARY, .options = "help,limit=64M",
         .passed = lists_each_option_once)
{
    check_limit_is_near(64 * MIB);
}

static bool warns_of_both(const outcome *result)
{
    return result->status == 0 &&
           strcmp(result->err,
                  "fitalloc: unknown option 'polcy'; 'help' lists them\n"
                  "fitalloc: bad value 'next' for option 'policy'; it takes best|first|worst\n") ==
               0;
}

ISOLATED(bad_items_in_the_variable_are_named_and_the_rest_apply, EITHER_LIBRARY,
         .options = "polcy=best,limit=64M,policy=next", .passed = warns_of_both)
{
    check_limit_is_near(64 * MIB);
}

static const struct {
    const char *item, *warning;
} bad_items[] = {
    {"limits=1M", "unknown option 'limits'"},
    {"=1M", "unknown option ''"},
    {"\033[2J=1", "unknown option '?[2J'"},
    {"%s%n=1", "unknown option '%s%n'"},
    {"limit", "bad value '' for option 'limit'"},
    {"limit=", "bad value '' for option 'limit'"},
    {"limit=M", "bad value 'M' for option 'limit'"},
    {"limit=-1", "bad value '-1' for option 'limit'"},
    {"limit=1.5G", "bad value '1.5G' for option 'limit'"},
    {"limit=1X", "bad value '1X' for option 'limit'"},
    {"limit=18446744073709551616", "bad value '18446744073709551616' for option 'limit'"},
    {"limit=17179869184G", "bad value '17179869184G' for option 'limit'"},
    {"purge_delay=1K", "bad value '1K' for option 'purge_delay'"},
    {"policy=1", "bad value '1' for option 'policy'"},
    {"huge_pages=of", "bad value 'of' for option 'huge_pages'"},
};

static const char *bad_item;

static void set_the_bad_item(void)
{
    CHECK(fit_set_options("limit=64M") == 0);
    CHECK_EQUAL(fit_set_options(bad_item), EINVAL);
    check_limit_is_near(64 * MIB);
}

static void check_refused(const char *item, const char *warning)
{
    bad_item = item;
    captured run = capture(set_the_bad_item);
    bool is_one_line = strchr(run.text, '\n') == run.text + strlen(run.text) - 1;
    if (run.status != 0 || !is_one_line || !strstr(run.text, warning))
        check_failed(warning, __LINE__, run.text);
}

ISOLATED(a_bad_item_is_named_and_changes_nothing, VIA_FIT)
{
    for (size_t i = 0; i < COUNT_OF(bad_items); i++)
        check_refused(bad_items[i].item, bad_items[i].warning);
}

ISOLATED(a_very_long_name_gets_one_whole_line, VIA_FIT)
{
    static char name[100 * KIB];
    memset(name, 'x', sizeof name - 1);
    check_refused(name, "xxx'; 'help' lists them");
}
