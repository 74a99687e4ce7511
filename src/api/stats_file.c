/* Children inherit the option, so several processes may be given one path. JSON lines are added to
 * the file, and each names its process. A Prometheus file is replaced, so it belongs to one
 * process, and any other puts its ID in the name. */
#include "api/stats_file.h"

#include "api/report.h"
#include "base/periodic.h"
#include "base/settings.h"
#include "os/file.h"
#include "sync/lock.h"

#include <errno.h>
#include <string.h>

#define MAX_INTERVAL_MS (UINT64_MAX / 2) /* so that the next time cannot wrap round */

/* At exit, a write in progress is given this long. It may never end, if a signal interrupted it. */
#define EXIT_PATIENCE_MS 2000

/* Whoever sets this may write. So an older report never replaces a newer one. */
static atomic_bool is_writing;

/* Values of the option. Atomic, with no lock. */
static const char *_Atomic ceded_path; /* its Prometheus file is another process's */
static const char *_Atomic warned_path;

static bool is_prometheus(const char *path)
{
    size_t format = load_relaxed(&settings.stats_format);
    const char *extension = strrchr(path, '.');
    return format == FILE_FORMAT_AUTO ? extension && strcmp(extension, ".prom") == 0
                                      : format == FILE_FORMAT_PROMETHEUS;
}

/* Puts the process's ID for each %p in the file's own name; and, if the path is ceded, before the
 * extension. Returns 0, or an error. */
static int choose_name(char name[PATH_ROOM], const char *path, bool is_ceded)
{
    struct writer out = {name, PATH_ROOM, 0};
    const char *base = strrchr(path, '/'), *dot = strrchr(base, '.');
    const char *gap = !is_ceded || strstr(base, "%p") ? NULL : dot ? dot : base + strlen(base);
    for (const char *at = path; *at || at == gap; at++) {
        if (at == gap) {
            put_char(&out, '.');
            put_number(&out, os_process_id());
            put_text(&out, gap);
            break;
        }
        if (at > base && at[0] == '%' && at[1] == 'p') {
            put_number(&out, os_process_id());
            at++;
        } else {
            put_char(&out, *at);
        }
    }
    return writer_has_overflowed(&out) ? ENAMETOOLONG : 0;
}

static bool belongs_to_another_process(const char *name)
{
    char start[sizeof PROMETHEUS_OPENING + NUMBER_ROOM];
    os_file_read_start(name, start, sizeof start);
    if (strncmp(start, PROMETHEUS_OPENING, strlen(PROMETHEUS_OPENING)) != 0)
        return false;
    unsigned owner = 0;
    for (const char *digit = start + strlen(PROMETHEUS_OPENING); *digit >= '0' && *digit <= '9';
         digit++)
        owner = owner * 10 + (unsigned)(*digit - '0');
    return owner != os_process_id() && os_process_exists(owner);
}

static int add_line(const char *text, size_t length, const void *name)
{
    return os_file_append(name, text, length);
}

static int replace_file(const char *text, size_t length, const void *name)
{
    struct os_file file;
    os_file_begin(&file, name);
    os_file_write(&file, text, length);
    return os_file_finish(&file);
}

/* Returns 0, or an error. */
static int write_report(char name[PATH_ROOM], const char *path)
{
    int error = choose_name(name, path, false);
    if (error || !is_prometheus(path))
        return error ? error : report_deliver(FIT_FORMAT_JSON, WITHOUT_BINS, add_line, name);
    if (load_relaxed(&ceded_path) == path || belongs_to_another_process(name)) {
        store_relaxed(&ceded_path, path);
        error = choose_name(name, path, true);
    }
    return error ? error : report_deliver(FIT_FORMAT_PROMETHEUS, WITHOUT_BINS, replace_file, name);
}

static bool begin_writing(void)
{
    return !atomic_exchange(&is_writing, true);
}

/* The warning comes last, as the program's output handler may do anything. */
static void write_and_end(const char *path)
{
    char name[PATH_ROOM];
    int error = write_report(name, path);
    store_release(&is_writing, false);
    atomic_bool has_warned = !error || atomic_exchange(&warned_path, path) == path;
    os_file_warn(name, error, &has_warned);
}

/* 0 if there is to be no write before exit. */
static size_t interval_in_force(void)
{
    size_t interval_ms = min_size(load_relaxed(&settings.stats_interval_ms), MAX_INTERVAL_MS);
    return load_relaxed(&settings.stats_file) ? interval_ms : 0;
}

/* Returns whether there is to be another write. The exchange may undo the wake-up that came with a
 * change of option, but then the second look sees that change. */
static bool schedule(void)
{
    size_t interval_ms;
    do {
        interval_ms = interval_in_force();
        atomic_exchange(&periodic.due_ms, interval_ms ? os_now_ms() + interval_ms : PERIODIC_NEVER);
    } while (interval_ms != interval_in_force());
    return interval_ms != 0;
}

/* Another library's fork handler may call malloc while the heaps are stopped. */
static void write_if_due(uint64_t now_ms)
{
    if (locks_are_bypassed() || !begin_writing())
        return;
    bool is_due = now_ms >= atomic_load(&periodic.due_ms) && schedule();
    const char *path = load_acquire(&settings.stats_file);
    if (is_due && path) {
        write_and_end(path);
        schedule(); /* again, so that the program has time to run however slow the disk is */
    } else {
        store_release(&is_writing, false);
    }
}

void stats_file_load(void)
{
    store_release(&periodic.job, write_if_due);
}

/* A child that soon calls exec writes nothing. */
void stats_file_after_fork_in_child(void)
{
    store_relaxed(&is_writing, false);
    store_relaxed(&ceded_path, load_relaxed(&settings.stats_file));
    schedule();
}

void stats_file_unload(void)
{
    store_release(&periodic.job, NULL);
    const char *path = load_acquire(&settings.stats_file);
    if (!path)
        return;
    for (uint64_t start_ms = os_now_ms();
         !begin_writing() && os_now_ms() - start_ms < EXIT_PATIENCE_MS;)
        os_nap();
    write_and_end(path);
}
