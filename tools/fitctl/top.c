/* fitctl top. On a terminal each frame takes the place of the last; elsewhere they follow. */
#include "arguments.h"
#include "attach.h"
#include "reading.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CLEAR_SCREEN "\033[H\033[J"
#define SHOWN_CLASSES 8 /* so that a frame fits 24 lines */
#define ROW "%-18s %12s %12s %12s\n"

struct frame {
    double time;
    size_t resident_bytes, forks;
    fit_stats stats;
    struct class_stats classes[CACHE_CLASS_LIMIT];
};

struct history {
    struct frame first, last, now;
};

static void take_frame(struct process *process, struct frame *frame)
{
    static struct reading reading;
    if (!take_reading(&reading, process) ||
        !process_read(process, process->directory.forks, &frame->forks, sizeof frame->forks))
        process_die(process);
    frame->time = seconds_now();
    frame->resident_bytes = reading.resident_bytes;
    frame->stats = reading.snapshot.totals.process;
    for (unsigned i = 0; i < CACHE_CLASS_LIMIT; i++)
        frame->classes[i] = reading.snapshot.classes[i];
}

static double per_second(const struct history *history, size_t last, size_t now)
{
    double seconds = history->now.time - history->last.time;
    return seconds > 0 ? ((double)now - (double)last) / seconds : 0;
}

static void print_bytes(const struct history *history, const char *name, size_t first, size_t last,
                        size_t now)
{
    printf(ROW, name, spell_size((double)now).text, spell_size(per_second(history, last, now)).text,
           spell_size((double)now - (double)first).text);
}

#define PRINT_BYTES(history, name, field)                                                          \
    print_bytes(history, name, (history)->first.field, (history)->last.field, (history)->now.field)

#define RATE(history, field)                                                                       \
    per_second(history, (history)->last.stats.field, (history)->now.stats.field)

static double growth_of(const struct history *history, unsigned size_class)
{
    return (double)history->now.classes[size_class].live_bytes -
           (double)history->first.classes[size_class].live_bytes;
}

/* The one that has grown more comes first, and then the larger. */
static int compare_classes(const void *left, const void *right, void *context)
{
    const struct history *history = context;
    unsigned a = *(const unsigned *)left, b = *(const unsigned *)right;
    double lead = growth_of(history, b) - growth_of(history, a);
    if (lead == 0)
        lead =
            (double)history->now.classes[b].live_bytes - (double)history->now.classes[a].live_bytes;
    return (lead > 0) - (lead < 0);
}

static void print_classes(struct history *history)
{
    unsigned order[CACHE_CLASS_LIMIT];
    size_t count = 0;
    for (unsigned i = 0; i < CACHE_CLASS_LIMIT; i++) {
        if (history->now.classes[i].live_bytes != 0)
            order[count++] = i;
    }
    qsort_r(order, count, sizeof *order, compare_classes, history);
    printf("\n" ROW, "size class", "live", "a second", "growth");
    for (size_t i = 0; i < min_size(count, SHOWN_CLASSES); i++) {
        char size[NUMBER_ROOM] = "other";
        if (order[i] != OTHER_CLASSES)
            put_number(&WRITER_FOR(size), class_size(order[i]));
        PRINT_BYTES(history, size, classes[order[i]].live_bytes);
    }
}

static void print_frame(const struct process *process, struct history *history)
{
    const struct frame *now = &history->now;
    printf("process %d (%s), watched for %.0f s. Threads: %zu. Peak: %s.\n", process->id,
           process->name, now->time - history->first.time, now->stats.threads,
           spell_size((double)now->stats.peak_bytes).text);
    if (now->forks != history->first.forks)
        puts("It has forked meanwhile. Its children are not shown.");
    printf("\n" ROW, "", "now", "a second", "growth");
    PRINT_BYTES(history, "live", stats.live_bytes);
    PRINT_BYTES(history, "cached", stats.cached_bytes);
    PRINT_BYTES(history, "free", stats.free_bytes);
    print_bytes(history, "held", held_bytes(&history->first.stats),
                held_bytes(&history->last.stats), held_bytes(&now->stats));
    PRINT_BYTES(history, "RSS of the process", resident_bytes);
    printf("\nEach second: %.0f searches of the bins, and %.0f locks, of which %.0f waited.\n",
           RATE(history, searches), RATE(history, lock_acquisitions),
           RATE(history, contended_acquisitions));
    print_classes(history);
}

int top_main(const struct arguments *arguments)
{
    static struct history history;
    struct process process;
    if (!attach(&process, arguments->pids[0]))
        process_die(&process);
    catch_interruptions();
    take_frame(&process, &history.now);
    history.first = history.last = history.now;
    for (size_t shown = 0;;) {
        fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : shown != 0 ? "\n" : "", stdout);
        print_frame(&process, &history);
        if (fflush(stdout) != 0 || ++shown == arguments->count || interruption)
            return EXIT_SUCCESS;
        pause_for(arguments->interval);
        if (interruption)
            return EXIT_SUCCESS;
        history.last = history.now;
        take_frame(&process, &history.now);
    }
}
