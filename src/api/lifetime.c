/* What happens when the library is loaded and unloaded. No call depends on either having run. */
#include "api/fork.h"
#include "api/profile.h"
#include "api/report.h"
#include "api/stats_file.h"
#include "base/settings.h"
#include "cache/threads.h"
#include "sync/rcu.h"

#include <string.h>
#include <sys/auxv.h>

/* The first priority that is not the implementation's. The earlier the fork handlers are installed,
 * the later they run: after those of any library whose threads may hold its locks in malloc. */
#define EARLIEST 101

/* The shared library starts before libc, when getenv does not work yet. */
static const char *find_options(char **environment)
{
    static const char prefix[] = "FITALLOC_OPTIONS=";
    for (; environment && *environment; environment++) {
        if (strncmp(*environment, prefix, sizeof prefix - 1) == 0)
            return *environment + sizeof prefix - 1;
    }
    return NULL;
}

/* Under a preloaded drop-in, libfitalloc's public names lead there, and this copy stays idle. */
static bool is_the_copy_in_use(void)
{
    return fit_main_heap() == &main_heap;
}

static __attribute__((constructor(EARLIEST))) void on_load(int argc, char **argv,
                                                           char **environment)
{
    (void)argc;
    (void)argv;
    if (is_the_copy_in_use() && !getauxval(AT_SECURE))
        fit_set_options(find_options(environment));
    rcu_load();
    fork_install_handlers();
    stats_file_load();
}

static __attribute__((destructor(EARLIEST))) void on_unload(void)
{
    stats_file_unload();
    size_t stats = load_relaxed(&settings.stats_at_exit);
    if (stats != STATS_OFF)
        report_to_stderr(stats == STATS_JSON ? FIT_FORMAT_JSON : FIT_FORMAT_TEXT);
    profile_at_exit();
    caches_unload();
    rcu_unload();
}
