/* glibc's monitoring and tuning calls answer for the drop-in. */
#include "capture.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>

static size_t in_use(struct mallinfo2 info)
{
    return info.uordblks + info.hblkhd;
}

ISOLATED(mallinfo2_follows_the_programs_blocks, VIA_MALLOC, VALUES(EVERY_SIZE))
{
    struct mallinfo2 before = mallinfo2();
    block taken = block_take(value);
    struct mallinfo2 info = mallinfo2();
    CHECK_AT_MOST(value, in_use(info) - in_use(before));
    CHECK_AT_MOST(in_use(info) - in_use(before), value + (size_t)getpagesize());
    CHECK_EQUAL(info.arena, info.uordblks + info.fordblks);
    CHECK_EQUAL(info.hblks, value == MAPPED_SIZE);
    CHECK_EQUAL(info.ordblks, heap_stats().free_blocks);
    block_give(taken);
    CHECK_EQUAL(in_use(mallinfo2()), in_use(before));
}

ISOLATED(malloc_trim_gives_back_what_mallinfo2_calls_free, VIA_MALLOC,
         .options = "purge_delay=never")
{
    chain_give(chain_take(16, MIB));
    CHECK_AT_MOST(16 * MIB, mallinfo2().fordblks);
    CHECK(malloc_trim(0) == 1);
    CHECK_AT_MOST(mallinfo2().arena, MIB);
    CHECK(malloc_trim(0) == 0);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
ISOLATED(mallinfo_agrees_and_stops_at_the_largest_int, VIA_MALLOC)
{
    block_take(LARGE_SIZE);
    CHECK(api->take(GIB) && api->take(GIB));
    struct mallinfo narrow = mallinfo();
    struct mallinfo2 wide = mallinfo2();
    CHECK_AT_MOST(LARGE_SIZE, narrow.uordblks);
    CHECK_EQUAL(narrow.uordblks, wide.uordblks);
    CHECK_EQUAL(narrow.fordblks, wide.fordblks);
    CHECK_EQUAL(narrow.arena, wide.arena);
    CHECK_EQUAL(narrow.hblkhd, INT_MAX);
}

ISOLATED(malloc_stats_prints_glibcs_totals_and_then_ours, VIA_MALLOC)
{
    block_take(LARGE_SIZE);
    block_take(MAPPED_SIZE);
    struct mallinfo2 info = mallinfo2();
    captured run = capture(malloc_stats);
    CHECK_EQUAL(number_after(run.text, "in use bytes     ="), in_use(info));
    CHECK_EQUAL(number_after(run.text, "system bytes     ="), info.arena + info.hblkhd);
    CHECK_EQUAL(number_after(run.text, "live_bytes"), heap_stats().live_bytes);
}

ISOLATED(malloc_info_writes_glibcs_elements, VIA_MALLOC)
{
    static char xml[4 * KIB];
    block_take(LARGE_SIZE);
    block_take(MAPPED_SIZE);
    FILE *stream = fmemopen(xml, sizeof xml, "w");
    CHECK(stream && malloc_info(1, stream) == -1 && errno == EINVAL);
    struct mallinfo2 info = mallinfo2();
    CHECK(malloc_info(0, stream) == 0 && fclose(stream) == 0);
    CHECK(strstr(xml, "<malloc version=\"1\">\n") == xml && strstr(xml, "\n</malloc>\n"));
    CHECK_EQUAL(number_after(xml, "<total type=\"mmap\" count=\"1\" size=\""), info.hblkhd);
    CHECK_EQUAL(number_after(xml, "<system type=\"current\" size=\""), info.arena);
}

ISOLATED(mallopt_accepts_glibcs_tuning_and_refuses_what_it_cannot_do, VIA_MALLOC)
{
    CHECK(mallopt(M_ARENA_MAX, 2) == 1 && mallopt(M_MMAP_THRESHOLD, 65536) == 1);
    CHECK(mallopt(M_PERTURB, 1) == 0 && mallopt(12345, 1) == 0);
}

ISOLATED(a_negative_trim_threshold_stops_purging, VIA_MALLOC, VALUES(false, true),
         .options = "purge_delay=0")
{
    CHECK(mallopt(M_TRIM_THRESHOLD, value ? -1 : 65536) == 1);
    chain_give(chain_take(16, MIB));
    for (size_t i = 0; i < 4; i++)
        block_give(block_take(MIB));
    CHECK_EQUAL(idle_bytes() >= 16 * MIB, value);
}

static void free_a_global(void)
{
    static long global[4];
    api->give(global);
}

ISOLATED(the_check_action_decides_whether_misuse_aborts, VIA_MALLOC, VALUES(1, 3))
{
    CHECK(mallopt(M_CHECK_ACTION, (int)value) == 1);
    captured run = capture(free_a_global);
    CHECK(strstr(run.text, "free of a foreign pointer"));
    CHECK_EQUAL(run.status == 0, value == 1);
}

ISOLATED(usmblks_is_zero_and_malloc_info_has_the_peak, VIA_MALLOC)
{
    static char xml[4 * KIB];
    block_give(block_take(MAPPED_SIZE));
    CHECK(mallinfo2().usmblks == 0 && mallinfo().usmblks == 0);
    FILE *stream = fmemopen(xml, sizeof xml, "w");
    CHECK(stream && malloc_info(0, stream) == 0 && fclose(stream) == 0);
    CHECK_AT_MOST(MAPPED_SIZE, number_after(xml, "<system type=\"max\" size=\""));
}

struct mallinfo __libc_mallinfo(void);
int __libc_mallopt(int param, int val);

ISOLATED(glibcs_other_names_reach_the_drop_in, VIA_MALLOC)
{
    block_take(LARGE_SIZE);
    CHECK_EQUAL(__libc_mallinfo().uordblks, mallinfo().uordblks);
    CHECK(__libc_mallopt(M_PERTURB, 1) == 0);
}
