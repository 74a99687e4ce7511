/* fitalloc.h: the heap profiler. */
#include "api/profile.h"

#include "base/checker.h"
#include "base/settings.h"
#include "block/misuse.h"
#include "fitalloc.h"
#include "profile/dump.h"
#include "profile/explain.h"
#include "profile/profiler.h"

#include <errno.h>
#include <sys/auxv.h>

/* Stacks give away where a privileged program's code is. */
static bool is_privileged(void)
{
    return getauxval(AT_SECURE) != 0;
}

int fit_profile_start(void)
{
    if (is_privileged())
        return EPERM;
    if (HAS_CHECKER) /* such a build has no cache, which is where samples are taken */
        return ENOTSUP;
    return profiler_start() ? 0 : ENOMEM;
}

void fit_profile_stop(void)
{
    profiler_stop();
}

int fit_profile_dump(const char *path)
{
    const char *prefix = load_acquire(&settings.profile);
    if (!profiler_has_run())
        return ENODATA;
    if (path ? path[0] == '\0' : !prefix)
        return EINVAL;
    return path ? dump_to(path) : dump_numbered(prefix);
}

const char *profile_changed(bool is_for_fitctl)
{
    if (!load_acquire(&settings.profile)) {
        profiler_stop();
        return NULL;
    }
    int error = fit_profile_start();
    if (error == EPERM && !is_for_fitctl)
        return NULL;
    return error == ENOMEM    ? "there is no memory for the profiler"
           : error == ENOTSUP ? "a build for a checker cannot profile"
           : error == EPERM   ? "a setuid or setgid program cannot write profiles"
                              : NULL;
}

void misuse_stacks_changed(void)
{
    bool is_on = load_relaxed(&settings.misuse_stacks) && !is_privileged();
    store_release(&misuse_explainer, is_on ? explain_misuse : NULL);
}

void profile_at_exit(void)
{
    const char *prefix = load_acquire(&settings.profile);
    if (prefix && profiler_has_run())
        dump_numbered(prefix);
}
