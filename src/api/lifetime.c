/* What happens when the library is loaded and unloaded. No call depends on either having run. */
#include "api/lifetime.h"

#include "api/control.h"
#include "api/dropin/popen.h"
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

static void install_handlers(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;
    if (atomic_flag_test_and_set(&is_done))
        return;
    rcu_load();
    fork_install_handlers();
    if (popen_install_fork_handlers)
        popen_install_fork_handlers();
    stats_file_load();
    control_load();
}

void lifetime_start(char **environment)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&is_done) && !getauxval(AT_SECURE))
        fit_set_options(find_options(environment));
    install_handlers();
}

void __fitalloc_start(char **environment)
{
    lifetime_start(environment);
}

static __attribute__((constructor(EARLIEST))) void on_load(int argc, char **argv,
                                                           char **environment)
{
    (void)argc;
    (void)argv;
    __fitalloc_start(environment);
    if (__fitalloc_start_malloc)
        __fitalloc_start_malloc(environment);
    install_handlers(); /* an idle copy takes no options, but dlsym can still reach it */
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
