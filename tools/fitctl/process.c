#include "process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define MAX_FILE_SIZE (64 * MIB) /* the mappings of a process that has a great many */

/* Of the flags in a thread's stat: see proc(5). */
#define IS_EXITING 0x4U
#define IS_KERNEL_THREAD 0x200000U

/* ---- Files ---- */

static char *read_file(int folder, const char *name)
{
    int file = openat(folder, name, O_RDONLY | O_CLOEXEC);
    char *text = NULL;
    size_t length = 0, size = 0;
    for (ssize_t count = 1; count > 0 && length < MAX_FILE_SIZE;) {
        if (length == size)
            text = must(realloc(text, (size = 2 * size + MIN_PAGE) + 1));
        count = file >= 0 ? read(file, text + length, size - length) : 0;
        length += count > 0 ? (size_t)count : 0;
    }
    if (file >= 0)
        close(file);
    text[length] = '\0';
    return text;
}

struct status {
    char state;
    unsigned flags;
};

/* The name before these fields may hold anything, brackets too. */
static struct status status_of(int folder)
{
    struct status status = {'X', IS_EXITING};
    char *text = read_file(folder, "stat"), *rest = strrchr(text, ')');
    if (rest && sscanf(rest, ") %c %*s %*s %*s %*s %*s %u", &status.state, &status.flags) != 2)
        status.flags = IS_EXITING;
    free(text);
    return status;
}

/* A process can outlive any of its threads, whose files are then empty. */
static bool find_live_thread(struct process *process)
{
    if (!(status_of(process->folder).flags & IS_EXITING))
        return true;
    int tasks = openat(process->first_folder, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (tasks < 0)
        return false;
    DIR *listing = must(fdopendir(tasks));
    bool is_found = false;
    for (struct dirent *entry; !is_found && (entry = readdir(listing));) {
        int folder = openat(tasks, entry->d_name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (folder < 0)
            continue;
        is_found = entry->d_name[0] != '.' && !(status_of(folder).flags & IS_EXITING);
        close(is_found ? process->folder : folder);
        if (is_found) {
            process->folder = folder;
            process->thread = (pid_t)strtol(entry->d_name, NULL, 10);
        }
    }
    closedir(listing);
    return is_found;
}

char *process_file(struct process *process, const char *name)
{
    find_live_thread(process);
    return read_file(process->folder, name);
}

bool process_is_stopped(const struct process *process)
{
    char state = status_of(process->folder).state;
    return state == 'T' || state == 't';
}

size_t process_resident_bytes(struct process *process)
{
    char *text = process_file(process, "statm"), *second = strchr(text, ' ');
    size_t pages = second ? strtoul(second, NULL, 10) : 0;
    free(text);
    return pages * (size_t)getpagesize();
}

/* ---- Faults ---- */

static bool set_fault(struct process *process, enum fault fault, const char *problem)
{
    if (process->fault == FAULT_NONE) {
        process->fault = fault;
        snprintf(process->problem, sizeof process->problem, "process %d %s", process->id, problem);
    }
    return false;
}

static bool has_its_directory(const struct process *process)
{
    const void *self = process->directory.self, *found;
    return !self || (process_peek(process, self, &found, sizeof found) && found == self);
}

/* A read at address 0 fails while the memory exists, and reads nothing once it is gone. */
bool process_lasts(struct process *process)
{
    char byte;
    bool has_memory =
        process->memory >= 0 ? pread(process->memory, &byte, 1, 0) != 0 : find_live_thread(process);
    if (has_memory && has_its_directory(process))
        return true;
    return set_fault(process, FAULT_GONE,
                     !find_live_thread(process)           ? "has exited"
                     : has_memory && process->memory >= 0 ? "has unloaded fitalloc"
                                                          : "has executed another program");
}

bool process_fail(struct process *process, enum fault fault, const char *format, ...)
{
    char problem[sizeof process->problem - NUMBER_ROOM];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem, sizeof problem, format, arguments);
    va_end(arguments);
    return process_lasts(process) && set_fault(process, fault, problem);
}

void process_die(const struct process *process)
{
    die(EXIT_FAILURE, "%s", process->problem);
}

/* Yama does not guard the list of mappings. So if that can be opened, it is Yama that refuses. */
static bool explain_refusal(struct process *process)
{
    char *text = read_file(AT_FDCWD, "/proc/sys/kernel/yama/ptrace_scope");
    long scope = strtol(text, NULL, 10);
    free(text);
    int maps = openat(process->folder, "maps", O_RDONLY | O_CLOEXEC);
    if (maps >= 0)
        close(maps);
    if (maps >= 0 && scope > 0)
        return process_fail(process, FAULT_DENIED,
                            "may not be traced: permission denied by Yama, as "
                            "kernel.yama.ptrace_scope is %ld%s",
                            scope, scope < 3 ? "; run fitctl as root" : "");
    return process_fail(process, FAULT_DENIED,
                        "may not be traced: permission denied. It is another user's, or is not "
                        "dumpable; run fitctl as root, with CAP_SYS_PTRACE");
}

/* ---- Opening ---- */

bool process_open(struct process *process, pid_t id)
{
    char path[sizeof "/proc/" + NUMBER_ROOM], byte;
    snprintf(path, sizeof path, "/proc/%d", id);
    *process = (struct process){.id = id, .thread = id, .folder = -1, .memory = -1};
    if ((process->first_folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) {
        bool is_hidden = kill(id, 0) == 0 || errno == EPERM;
        return is_hidden ? set_fault(process, FAULT_DENIED, "is not in /proc: permission denied")
                         : set_fault(process, FAULT_GONE, "does not exist: no such process");
    }
    process->folder = dup(process->first_folder);
    if (status_of(process->folder).flags & IS_KERNEL_THREAD)
        return set_fault(process, FAULT_FOREIGN, "is not on fitalloc: it is part of the kernel");
    char *name = read_file(process->folder, "comm");
    copy_printable(process->name, sizeof process->name, name, sub_or_zero(strlen(name), 1));
    free(name);
    if (!find_live_thread(process))
        return set_fault(process, FAULT_GONE, "has exited");

    /* The file's mode also keeps out a tracer that is not its owner, who can still read. */
    process->memory = openat(process->folder, "mem", O_RDWR | O_CLOEXEC);
    return process->memory >= 0 || process_peek(process, NULL, &byte, 1) || errno == EFAULT ||
           explain_refusal(process);
}

void process_close(struct process *process)
{
    int *descriptors[] = {&process->first_folder, &process->folder, &process->memory};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++) {
        if (*descriptors[i] >= 0)
            close(*descriptors[i]);
        *descriptors[i] = -1;
    }
}

/* ---- Memory ---- */

bool process_peek(const struct process *process, const void *address, void *to, size_t size)
{
    struct iovec here = {to, size}, there = {(void *)address, size};
    ssize_t count = process->memory >= 0
                        ? pread(process->memory, to, size, (off_t)address)
                        : process_vm_readv(process->thread, &here, 1, &there, 1, 0);
    return count == (ssize_t)size;
}

bool process_read(struct process *process, const void *address, void *to, size_t size)
{
    return process_peek(process, address, to, size) ||
           process_fail(process, FAULT_UNREADABLE, "has damaged records: nothing is mapped at %p",
                        address);
}

bool process_write(struct process *process, void *address, const void *from, size_t size)
{
    if (process->memory < 0)
        return process_fail(process, FAULT_DENIED,
                            "can only be read: permission denied for /proc/%d/mem; run fitctl as "
                            "its user, or with CAP_DAC_OVERRIDE",
                            process->id);
    if (!has_its_directory(process)) /* a plugin that holds the archive can be unloaded */
        return process_fail(process, FAULT_UNREADABLE, "has damaged records");
    return pwrite(process->memory, from, size, (off_t)address) == (ssize_t)size ||
           process_fail(process, FAULT_UNREADABLE, "cannot be written to: %s", strerror(errno));
}

/* Only a tracer can open that file, so no one else can hold its locks. */
static bool set_lock(const struct process *process, enum turn turn, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = turn, .l_len = 1};
    return fcntl(process->memory, F_OFD_SETLK, &range) == 0 || (errno != EAGAIN && errno != EACCES);
}

bool process_take_turn(const struct process *process, enum turn turn)
{
    return set_lock(process, turn, F_WRLCK);
}

void process_end_turn(const struct process *process, enum turn turn)
{
    set_lock(process, turn, F_UNLCK);
}
