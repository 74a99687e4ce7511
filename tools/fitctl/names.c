#include "names.h"

#include "maps.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <linux/capability.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef HAS_LIBDW
#include <elfutils/libdwfl.h>
#endif

#define MAX_FILES 64
#define LONGEST_NAME 160
#define NOBODY 65534
#define PATIENCE_SECONDS 60

static struct file {
    struct module module;
    int descriptor; /* or -1 */
} files[MAX_FILES];
static size_t file_count;

/* ---- Opening ---- */

static bool holds(const struct module *module, uintptr_t address)
{
    return address - module->start < module->end - module->start;
}

static const struct file *file_at(uintptr_t address)
{
    for (const struct file *file = files; file < files + file_count; file++) {
        if (holds(&file->module, address))
            return file;
    }
    return NULL;
}

/* Merely opening a device or a pipe can do harm, so the file is looked at first. An `inode` of 0
 * stands for any. */
static int open_regular(int folder, const char *path, uint64_t inode)
{
    int handle = openat(folder, path, O_PATH | O_CLOEXEC), descriptor = -1;
    struct stat status;
    if (handle < 0)
        return -1;
    if (fstat(handle, &status) == 0 && S_ISREG(status.st_mode) &&
        (inode == 0 || inode == status.st_ino)) {
        char link[sizeof "/proc/self/fd/" + NUMBER_ROOM];
        snprintf(link, sizeof link, "/proc/self/fd/%d", handle);
        descriptor = open(link, O_RDONLY | O_CLOEXEC);
    }
    close(handle);
    return descriptor;
}

/* The first way also reaches a file that has been deleted, but is only for root. */
static int open_module(const struct module *module, int folder, int root)
{
    char link[sizeof "map_files/" + 2 * NUMBER_ROOM];
    snprintf(link, sizeof link, "map_files/%" PRIxPTR "-%" PRIxPTR, module->start,
             module->first_end);
    int descriptor = open_regular(folder, link, 0);
    return descriptor >= 0
               ? descriptor
               : open_regular(root, module->path + strspn(module->path, "/"), module->inode);
}

void names_prepare(uintptr_t address, const char *maps, int folder, int root)
{
    if (file_at(address) || file_count == MAX_FILES)
        return;
    for (struct file *file = &files[file_count]; next_module(&maps, &file->module);) {
        if (holds(&file->module, address)) {
            file->descriptor = open_module(&file->module, folder, root);
            file_count++;
            return;
        }
    }
}

/* ---- Looking up ---- */

struct place {
    const char *function, *source; /* either may be NULL */
    int line;
};

#ifdef HAS_LIBDW

static Dwfl *session;

static void load_files(void)
{
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_build_id_find_elf,
                                             .find_debuginfo = dwfl_standard_find_debuginfo};
    unsetenv("DEBUGINFOD_URLS"); /* nothing is fetched from the network */
    session = must(dwfl_begin(&callbacks));
    for (const struct file *file = files; file < files + file_count; file++) {
        if (file->descriptor >= 0)
            dwfl_report_elf(session, file->module.path, file->module.path, file->descriptor,
                            file->module.start, false);
    }
    dwfl_report_end(session, NULL, NULL);
}

/* In a stripped file the nearest symbol may be another function's, which its size shows. */
static struct place place_of(uintptr_t address)
{
    struct place place = {NULL, NULL, 0};
    Dwfl_Module *module = dwfl_addrmodule(session, address);
    GElf_Off offset;
    GElf_Sym symbol;
    if (!module)
        return place;
    const char *name = dwfl_module_addrinfo(module, address, &offset, &symbol, NULL, NULL, NULL);
    place.function = name && offset < symbol.st_size ? name : NULL;
    Dwfl_Line *line = dwfl_module_getsrc(module, address);
    place.source = line ? dwfl_lineinfo(line, NULL, &place.line, NULL, NULL, NULL) : NULL;
    return place;
}

#else

static void load_files(void)
{
    note("this fitctl was built without elfutils, so it shows addresses; pprof can name them");
}

static struct place place_of(uintptr_t address)
{
    (void)address;
    return (struct place){NULL, NULL, 0};
}

#endif

/* Only a program that has C++ names needs the C++ runtime, and then it is usually installed. */
static char *demangle(const char *name)
{
    void *runtime = strncmp(name, "_Z", 2) == 0 ? dlopen("libstdc++.so.6", RTLD_LAZY) : NULL;
    char *(*translate)(const char *, char *, size_t *, int *) =
        runtime ? dlsym(runtime, "__cxa_demangle") : NULL;
    char *plain = translate ? translate(name, NULL, NULL, NULL) : NULL;
    return plain ? plain : must(strdup(name));
}

/* Root may lack the right to become another user, but it can always give up its capabilities. */
static void give_up_privileges(void)
{
    if (geteuid() == 0 && (setgroups(0, NULL) != 0 || setgid(NOBODY) != 0 || setuid(NOBODY) != 0))
        note("fitctl cannot become nobody, so it looks up the names as root with no capabilities");
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {{0}};
    if (syscall(SYS_capset, &header, none) != 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        die(EXIT_FAILURE, "cannot give up its privileges, so it looks up no names");
}

void names_load(void)
{
    fflush(stdout);
    alarm(PATIENCE_SECONDS);
    give_up_privileges();
    load_files();
}

const char *name_of(uintptr_t address)
{
    static char shown[3 * LONGEST_NAME];
    char raw[sizeof shown], where[2 * LONGEST_NAME];
    const struct file *file = file_at(address);
    struct place place = place_of(address);
    const char *slash = place.source ? strrchr(place.source, '/') : NULL;
    if (place.source)
        snprintf(where, sizeof where, "%.*s:%d", LONGEST_NAME, slash ? slash + 1 : place.source,
                 place.line);
    else
        snprintf(where, sizeof where, "%.*s+0x%" PRIxPTR, LONGEST_NAME,
                 file ? module_file_name(&file->module) : "?",
                 address - (file ? file->module.start : 0));
    char *function = demangle(place.function ? place.function : "?");
    snprintf(raw, sizeof raw, "%-32.*s %s", LONGEST_NAME - 2, function, where);
    free(function);
    copy_printable(shown, sizeof shown, raw, sizeof raw);
    return shown;
}
