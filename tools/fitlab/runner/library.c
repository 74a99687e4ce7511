/* Loads the allocator. It is opened, and not preloaded, so it gets the job's calls and no others.
 */
#include "runner.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <signal.h>
#include <string.h>

enum { MAX_FRAMES = 32, SIGNAL_STACK_BYTES = 256 * 1024 };

static void *handle;
static struct link_map *loaded;

static void open_library(int flags)
{
    const char *path = the_job->order.library;
    handle = dlopen(*path ? path : LIBC_SO, RTLD_NOW | RTLD_LOCAL | flags);
    if (handle && dlinfo(handle, RTLD_DI_LINKMAP, &loaded) == 0)
        return;
    const char *why = dlerror();
    bool names_itself = strncmp(why, path, strlen(path)) == 0 && why[strlen(path)] == ':';
    give_up("cannot load it", names_itself ? why + strlen(path) + strlen(": ") : why);
}

static bool is_in_library(const void *address)
{
    Dl_info info;
    void *owner = NULL;
    return dladdr1(address, &info, &owner, RTLD_DL_LINKMAP) && owner == loaded;
}

/* dlsym also searches the libraries that this one needs, and would find the C library's malloc. */
static void *own_function(const char *name)
{
    void *found = name ? dlsym(handle, name) : NULL;
    return found && is_in_library(found) ? found : NULL;
}

void library_probe(void)
{
    open_library(0);
    answer *out = &the_job->answer;
    for (unsigned i = 0; i < INTERFACE_COUNT; i++) {
        out->takes |= own_function(interfaces[i].take) ? 1U << i : 0;
        out->gives |= own_function(interfaces[i].give) ? 1U << i : 0;
        out->starts |= own_function(interfaces[i].start) ? 1U << i : 0;
    }
}

/* A realloc that calls malloc must get its own, and not the C library's. What fitlab compiles is
 * linked that way already. */
void library_load(void)
{
    const struct interface_names *names = &interfaces[the_job->order.interface];
    bool shares_names = strcmp(names->take, "malloc") == 0;
    bool is_compiled = strcmp(the_job->order.library, COMPILED_LIBRARY) == 0;
    open_library(shares_names && !is_compiled ? RTLD_DEEPBIND : 0);
    calls = (struct calls){own_function(names->take),
                           own_function(names->give),
                           own_function(names->resize),
                           own_function(names->start),
                           shares_names ? NULL : own_function("get_data_segment_size"),
                           shares_names ? NULL : own_function("get_data_segment_free_space_size")};
    if (!calls.take || !calls.give)
        give_up("cannot load it", "the file has changed");
}

/* The first two frames are this handler's and the kernel's. Past the third, an address is the one
 * after a call. */
static void on_crash(int number, siginfo_t *info, void *context)
{
    (void)context;
    void *frames[MAX_FRAMES];
    heap_note_figures();
    the_job->answer.crash_address = (uintptr_t)info->si_addr;
    for (int i = 0, count = backtrace(frames, MAX_FRAMES); i < count; i++) {
        if (is_in_library(frames[i])) {
            the_job->answer.code_offset = (uintptr_t)frames[i] - loaded->l_addr - (i > 2);
            break;
        }
    }
    raise(number);
}

void library_watch_for_crashes(void)
{
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGXCPU};
    static char stack[SIGNAL_STACK_BYTES]; /* for endless recursion */
    backtrace(&(void *){NULL}, 1);         /* the first call loads the unwinder */
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_crash,
                               .sa_flags = (int)(SA_SIGINFO | SA_ONSTACK | SA_RESETHAND)};
    for (size_t i = 0; i < sizeof signals / sizeof signals[0]; i++)
        sigaction(signals[i], &action, NULL);
}
