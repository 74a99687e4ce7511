/* Programs such as ls and sort close stderr in an exit handler, before stats_at_exit can print.
 *
 * A copy of the descriptor would get round that, but one made at the start would hold a pipe open
 * after a daemon had let go of it. So the copy is made when exit begins: glibc runs the calling
 * thread's destructors before any exit handler. */
#include "base/settings.h"
#include "os/file.h"

#include <stdlib.h>

#define AFTER_THE_OPTIONS 102

int __cxa_thread_atexit_impl(void (*destructor)(void *), void *object, void *library);
INTERNAL void *__dso_handle;

static void on_exit_beginning(void *unused)
{
    (void)unused;
    os_keep_stderr();
}

static __attribute__((constructor(AFTER_THE_OPTIONS))) void watch_for_exit(void)
{
    if (load_relaxed(&settings.stats_at_exit) == STATS_OFF)
        return;
    void *room = malloc(4 * sizeof(void *)); /* glibc crashes if it has none for its record */
    if (!room)
        return;
    free(room);
    __cxa_thread_atexit_impl(on_exit_beginning, NULL, &__dso_handle);
}
