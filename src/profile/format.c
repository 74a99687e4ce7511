#include "profile/format.h"

static void put_figure(struct writer *text, const char *before, uint64_t number)
{
    put_text(text, before);
    put_number(text, number);
}

static void put_tally(struct writer *text, struct tally tally)
{
    put_figure(text, "", (tally.live.count + ONE_BLOCK / 2) / ONE_BLOCK);
    put_figure(text, ": ", tally.live.bytes);
    put_figure(text, " [", (tally.ever.count + ONE_BLOCK / 2) / ONE_BLOCK);
    put_figure(text, ": ", tally.ever.bytes);
    put_text(text, "] @");
}

/* "heapprofile" says that the figures are scaled already. pprof would scale a site by its average
 * size, which is biased where sizes vary. */
void put_profile_header(struct writer *text, struct summary summary)
{
    /* Go's pprof takes equal totals for another kind of profile, and will not compare the two. */
    summary.total.ever.bytes += summary.total.ever.bytes == summary.total.live.bytes;
    put_text(text, "heap profile: ");
    put_tally(text, summary.total);
    put_figure(text, " heapprofile\n# profiler_bytes=", summary.own_bytes);
    put_figure(text, " live_samples=", summary.samples);
    put_figure(text, " unfollowed_samples=", summary.unfollowed);
    put_figure(text, " samples_without_stack=", summary.unattributed);
    put_char(text, '\n');
}

/* google-pprof steps back from each return address into its call, except for the first. */
void put_profile_site(struct writer *text, struct tally tally, const struct stack *stack)
{
    if (tally.ever.bytes == 0)
        return;
    put_tally(text, tally);
    for (size_t i = 0; i < stack->depth; i++) {
        put_text(text, " 0x");
        put_hex(text, stack->frames[i] - (i == 0));
    }
    put_char(text, '\n');
}
