#include "profile/dump.h"

#include "os/file.h"
#include "profile/format.h"

#define BUFFER_SIZE (2 * KIB) /* it is on the stack of a thread that called malloc */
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
    if (output->text.length + LONGEST_PROFILE_LINE >= output->text.size)
        flush(output);
    return &output->text;
}

int dump_to(const char *path)
{
    char buffer[BUFFER_SIZE];
    struct output output = {.text = WRITER_FOR(buffer)};
    os_file_begin(&output.file, path);
    put_profile_header(&output.text, table_summary());
    struct tally tally;
    struct stack stack;
    for (size_t cursor = 0; !output.file.error && table_next_site(&cursor, &tally, &stack);)
        put_profile_site(make_room(&output), tally, &stack);
    put_text(make_room(&output), BEFORE_MAPPINGS);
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
        put_char(&name, '.');
        put_number(&name, os_process_id());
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
