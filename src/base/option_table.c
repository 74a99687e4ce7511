#include "base/option_table.h"

#include "base/writer.h"

const struct option_info option_table[] = {
    {.name = "policy",
     .offset = SETTING(policy),
     .words = {"best", "first", "worst"},
     .values = "best|first|worst",
     .meaning = "the main heap's fit policy (best)"},
    {.name = "policy_heap_classes",
     .offset = SETTING(policy_heap.classes),
     .words = {"fine", "powers-of-two", "one-list"},
     .values = "fine|powers-of-two|one-list",
     .meaning = "the size classes of my_malloc.h's heap (fine)"},
    {.name = "policy_heap_order",
     .offset = SETTING(policy_heap.order),
     .words = {"lifo", "address", "size"},
     .values = "lifo|address|size",
     .meaning = "the order of its lists (lifo)"},
    {.name = "policy_heap_merging",
     .offset = SETTING(policy_heap.merging),
     .words = {"on", "off"},
     .values = "on|off",
     .meaning = "whether it merges free neighbours (on)"},
    {.name = "policy_heap_split_threshold",
     .offset = SETTING(policy_heap.split_threshold),
     .kind = OPTION_BYTES,
     .values = "SIZE",
     .meaning = "the least remainder that it splits off (64)"},
    {.name = "policy_heap_good_enough",
     .offset = SETTING(policy_heap.good_enough),
     .kind = OPTION_BYTES,
     .values = "SIZE",
     .meaning = "its best fit stops at less waste than this (0)"},
    {.name = "cache_budget",
     .offset = SETTING(cache_budget),
     .kind = OPTION_BYTES,
     .words = {"auto"},
     .values = "SIZE|auto",
     .meaning = "what all threads' caches may hold (auto)"},
    {.name = "purge_delay",
     .offset = SETTING(purge_delay_ms),
     .kind = OPTION_NUMBER,
     .words = {"never"},
     .values = "MILLISECONDS|never",
     .meaning = "how long unused free pages stay resident (1000)"},
    {.name = "huge_pages",
     .offset = SETTING(huge_pages),
     .words = {"auto", "off", "always"},
     .values = "auto|off|always",
     .meaning = "auto: only where memory is dense (auto)"},
    {.name = "growth",
     .offset = SETTING(no_break),
     .words = {"auto", "mmap"},
     .values = "auto|mmap",
     .meaning = "mmap leaves the program break alone (auto)"},
    {.name = "limit",
     .offset = SETTING(limit),
     .kind = OPTION_BYTES,
     .values = "SIZE",
     .meaning = "what all heaps may hold; 0 for no limit (0)"},
    {.name = "misuse",
     .offset = SETTING(go_on_after_misuse),
     .words = {"abort", "report"},
     .values = "abort|report",
     .meaning = "report goes on after the message (abort)"},
    {.name = "stats_at_exit",
     .offset = SETTING(stats_at_exit),
     .words = {"off", "text", "json"},
     .values = "off|text|json",
     .meaning = "print statistics on stderr at exit (off)"},
    {.name = "stats_file",
     .offset = SETTING(stats_file),
     .kind = OPTION_PATH,
     .values = "PATH",
     .meaning = "write them there at exit; %p is the process ID"},
    {.name = "stats_interval",
     .offset = SETTING(stats_interval_ms),
     .kind = OPTION_NUMBER,
     .values = "MILLISECONDS",
     .meaning = "and this often; 0 for only at exit (0)"},
    {.name = "stats_format",
     .offset = SETTING(stats_format),
     .words = {"auto", "json", "prometheus"},
     .values = "auto|json|prometheus",
     .meaning = "auto: prometheus for a .prom file (auto)"},
    {.name = "announce",
     .offset = SETTING(announce),
     .words = {"off", "on"},
     .values = "off|on",
     .meaning = "say whether fitalloc serves malloc (off)"},
    {.name = "misuse_stacks",
     .offset = SETTING(misuse_stacks),
     .words = {"off", "on"},
     .values = "off|on",
     .meaning = "follow a misuse message with stacks (off)"},
    {.name = "profile",
     .offset = SETTING(profile),
     .kind = OPTION_PATH,
     .values = "PREFIX",
     .meaning = "sample the heap; write PREFIX.PID.N.heap at exit (off)"},
    {.name = "profile_sample",
     .offset = SETTING(profile_sample),
     .kind = OPTION_BYTES,
     .least = 1,
     .most = MAX_SAMPLING_MEAN,
     .values = "SIZE from 1 to 1G",
     .meaning = "the mean bytes between samples (512K)"},
    {.name = "profile_growth",
     .offset = SETTING(profile_growth),
     .kind = OPTION_BYTES,
     .values = "SIZE",
     .meaning = "write a profile at each such rise; 0 for none (0)"},
#if FITALLOC_DEBUG
    {.name = "yield",
     .offset = SETTING(yield_one_in),
     .kind = OPTION_NUMBER,
     .values = "N",
     .meaning = "yield at one protocol step in N; 0 for never (0)"},
#endif
    {.name = NULL},
};

/* Another process's settings may hold anything. */
static const char *spell(struct settings *values, const struct option_info *option,
                         char digits[NUMBER_ROOM])
{
    if (option->kind == OPTION_PATH) {
        const char *path = load_acquire((path_setting *)option_in(values, option));
        return path ? path : "";
    }
    size_t value = load_relaxed((_Atomic size_t *)option_in(values, option));
    if (option->kind == OPTION_WORD && value < MAX_OPTION_WORDS && option->words[value])
        return option->words[value];
    if (option->kind != OPTION_WORD && value == SIZE_MAX && option->words[0])
        return option->words[0];
    put_number(&(struct writer){digits, NUMBER_ROOM, 0}, value);
    return digits;
}

void options_visit(struct settings *values, option_visitor *visit, void *context)
{
    for (const struct option_info *option = option_table; option->name; option++) {
        char digits[NUMBER_ROOM];
        visit(option->name, spell(values, option, digits), context);
    }
}
