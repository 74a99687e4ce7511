#include "profile/dump.h"

#include "base/writer.h"
#include "os/file.h"
#include "profile/table.h"

#define BUFFER_SIZE (2 * KIB) /* it is on the stack of a thread that called malloc */
#define LONGEST_PIECE 256     /* the most that is added between two calls of make_room */
#define FIRST_WITH_FOUR_DIGITS 1000

struct output {
    struct os_file file;
    struct writer text;
};

static _Atomic size_t last_number;

static void flush(struct output *output)
{
    os_file_write(&output->file, output->text.buffer, output->text.length);
    output->text.length = 0;
}

static struct writer *make_room(struct output *output)
{
    if (output->text.length + LONGEST_PIECE >= output->text.size)
        flush(output);
    return &output->text;
}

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
static void put_header(struct output *output)
{
    struct summary summary = table_summary();
    /* Go's pprof takes equal totals for another kind of profile, and will not compare the two. */
    summary.total.ever.bytes += summary.total.ever.bytes == summary.total.live.bytes;
    put_text(&output->text, "heap profile: ");
    put_tally(&output->text, summary.total);
    put_figure(&output->text, " heapprofile\n# profiler_bytes=", summary.own_bytes);
    put_figure(&output->text, " live_samples=", summary.samples);
    put_figure(&output->text, " unfollowed_samples=", summary.unfollowed);
    put_figure(&output->text, " samples_without_stack=", summary.unattributed);
    put_char(&output->text, '\n');
}

/* google-pprof steps back from each return address into its call, except for the first. */
static void put_site(struct output *output, struct tally tally, const struct stack *stack)
{
    put_tally(make_room(output), tally);
    for (size_t i = 0; i < stack->depth; i++) {
        put_text(make_room(output), " 0x");
        put_hex(&output->text, stack->frames[i] - (i == 0));
    }
    put_char(&output->text, '\n');
}

int dump_to(const char *path)
{
    char buffer[BUFFER_SIZE];
    struct output output = {.text = WRITER_FOR(buffer)};
    os_file_begin(&output.file, path);
    put_header(&output);
    struct tally tally;
    struct stack stack;
    for (size_t cursor = 0; !output.file.error && table_next_site(&cursor, &tally, &stack);) {
        if (tally.ever.bytes != 0)
            put_site(&output, tally, &stack);
    }
    put_text(make_room(&output), "\nMAPPED_LIBRARIES:\n");
    flush(&output);
    /* Under /proc/self, this file is empty once the main thread has ended. */
    os_file_copy(&output.file, "/proc/thread-self/maps", buffer, sizeof buffer);
    return os_file_finish(&output.file);
}

/* A service that is restarted in a container has the same ID again, and must not replace the
 * profile that explains its end. */
int dump_numbered(const char *prefix)
{
    static atomic_bool has_warned;
    char path[PATH_ROOM];
    do {
        struct writer name = WRITER_FOR(path);
        size_t number = atomic_fetch_add(&last_number, 1) + 1;
        put_text(&name, prefix);
        put_figure(&name, ".", os_process_id());
        put_char(&name, '.');
        for (size_t padded = number; padded < FIRST_WITH_FOUR_DIGITS; padded *= 10)
            put_char(&name, '0');
        put_number(&name, number);
        put_text(&name, ".heap");
    } while (os_file_exists(path));
    int error = dump_to(path);
    os_file_warn(path, error, &has_warned);
    return error;
}

void dump_after_fork_in_child(void)
{
    store_relaxed(&last_number, 0);
}
