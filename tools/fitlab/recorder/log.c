/* Records go straight into a shared mapping of the trace, so a kill loses none that is complete,
 * and there is no buffer to flush at fork, exec or exit. Processes take their places from one
 * counter in the header, and never wait for each other. */
#include "log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    WINDOW_BYTES = 1 << 20, /* mapped at a time: a few system calls for 32,768 records */
    SPARE_DESCRIPTOR = 512  /* above the numbers that programs choose for themselves */
};

/* A forked child finds this zeroed: unlocked, and yet to announce itself. */
typedef struct process_state {
    pthread_mutex_t lock; /* guards the rest */
    _Atomic pid_t id;     /* log_exit also reads it without the lock */
    bool ended;
    uint16_t threads;
    char *window;
    uint64_t window_offset;
} process_state;

/* Set by attach, before the program has a second thread. */
static bool attach_tried;
static char trace_path[PATH_MAX];
static struct stat trace_identity;
static int spare_descriptor = -1;
static trace_header *header;
static process_state *process;

static pid_t last_announced; /* survives a fork; guarded by process->lock */

/* Other TLS models may call malloc. */
static _Thread_local __attribute__((tls_model("initial-exec"))) struct {
    bool inside;
    uint16_t number;
    pid_t numbered_in;
} thread;

static bool is_trace(int descriptor)
{
    struct stat status;
    return fstat(descriptor, &status) == 0 && status.st_dev == trace_identity.st_dev &&
           status.st_ino == trace_identity.st_ino;
}

/* Reserves the disk space, so that a full disk is an error here and not a SIGBUS later. */
static bool extend_file(int descriptor, off_t offset)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && (rlim_t)offset + WINDOW_BYTES > limit.rlim_cur) {
        errno = EFBIG; /* trying would raise SIGXFSZ */
        return false;
    }
    int result;
    do
        result = fallocate(descriptor, 0, offset, WINDOW_BYTES);
    while (result != 0 && errno == EINTR);
    /* The last byte of a record is the top of a size, so a zero there overwrites nothing. */
    return result == 0 ||
           (errno == EOPNOTSUPP && pwrite(descriptor, "", 1, offset + WINDOW_BYTES - 1) == 1);
}

/* The spare descriptor outlives chroot and a change of user; the path outlives close. */
static char *map_window(off_t offset)
{
    int descriptor =
        is_trace(spare_descriptor) ? spare_descriptor : open(trace_path, O_RDWR | O_CLOEXEC);
    if (descriptor < 0)
        return NULL;
    void *window = MAP_FAILED;
    errno = ESTALE;
    if (is_trace(descriptor) && extend_file(descriptor, offset))
        window = mmap(NULL, WINDOW_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, offset);
    if (descriptor != spare_descriptor)
        close(descriptor);
    if (window == MAP_FAILED)
        return NULL;
    madvise(window, WINDOW_BYTES, MADV_DONTFORK);
    return window;
}

static void move_window(uint64_t offset)
{
    int saved_errno = errno, cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (process->window)
        munmap(process->window, WINDOW_BYTES);
    process->window = map_window((off_t)offset);
    process->window_offset = offset;
    if (!process->window)
        header->lost_errno = (uint32_t)errno;
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
}

static uint16_t thread_number(void)
{
    if (thread.numbered_in != process->id) {
        thread.numbered_in = process->id;
        thread.number = process->threads < UINT16_MAX ? ++process->threads : UINT16_MAX;
    }
    return thread.number;
}

/* Returns false once fitlab has closed the trace. */
static bool take_place(uint64_t *index)
{
    *index = header->records;
    while (!(*index & TRACE_CLOSED))
        if (atomic_compare_exchange_weak(&header->records, index, *index + 1))
            return true;
    return false;
}

void log_write(trace_record record)
{
    uint64_t index;
    if (process->ended || !take_place(&index))
        return;
    uint64_t offset = sizeof *header + index * sizeof record, within = offset % WINDOW_BYTES;
    if (!process->window || process->window_offset != offset - within)
        move_window(offset - within);
    if (!process->window) {
        header->lost++;
        return;
    }
    trace_record *place = (trace_record *)(process->window + within);
    uint8_t kind = record.kind;
    record.kind = RECORD_UNWRITTEN;
    record.process = (uint32_t)process->id;
    record.thread = thread_number();
    *place = record;
    __atomic_store_n(&place->kind, kind, __ATOMIC_RELEASE);
}

void log_lock(void)
{
    pthread_mutex_lock(&process->lock);
    if (process->id)
        return;
    process->id = getpid();
    log_write((trace_record){.kind = last_announced ? RECORD_FORK : RECORD_START,
                             .old_address = (uint64_t)last_announced});
    last_announced = process->id;
}

void log_unlock(void)
{
    pthread_mutex_unlock(&process->lock);
}

static void forget_parent(void)
{
    *process = (process_state){.lock = PTHREAD_MUTEX_INITIALIZER};
}

static trace_header *map_header(int descriptor)
{
    if (fstat(descriptor, &trace_identity) != 0 || trace_identity.st_size < (off_t)sizeof *header)
        return NULL;
    trace_header *found =
        mmap(NULL, sizeof *found, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (found == MAP_FAILED)
        return NULL;
    if (memcmp(found->magic, TRACE_MAGIC, sizeof found->magic) == 0 &&
        found->version == TRACE_VERSION)
        return found;
    munmap(found, sizeof *found);
    return NULL;
}

static void attach(void)
{
    const char *path = secure_getenv(TRACE_PATH_VARIABLE);
    if (!path || !memccpy(trace_path, path, '\0', sizeof trace_path))
        return;
    process =
        mmap(NULL, sizeof *process, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (process == MAP_FAILED)
        return;
    /* Wiping also covers _Fork and clone, which run no handlers. */
    if (madvise(process, sizeof *process, MADV_WIPEONFORK) != 0)
        pthread_atfork(NULL, NULL, forget_parent);
    int descriptor = open(trace_path, O_RDWR | O_CLOEXEC);
    if (descriptor < 0)
        return;
    header = map_header(descriptor);
    spare_descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, SPARE_DESCRIPTOR);
    close(descriptor);
}

bool log_enter(void)
{
    if (thread.inside)
        return false;
    if (!attach_tried && environ) {
        int saved_errno = errno;
        attach_tried = true;
        attach();
        errno = saved_errno;
    }
    thread.inside = header != NULL;
    return thread.inside;
}

void log_leave(void)
{
    thread.inside = false;
}

__attribute__((destructor)) void log_exit(void)
{
    /* A child of vfork sees its parent's state, and must not end it. */
    if (!header || process->id != getpid() || !log_enter())
        return;
    log_lock();
    log_write((trace_record){.kind = RECORD_EXIT});
    process->ended = true;
    log_unlock();
    log_leave();
}

/* Announces even a program that never allocates, since its exec ended the one before. */
__attribute__((constructor)) static void log_start(void)
{
    if (!log_enter())
        return;
    at_quick_exit(log_exit);
    log_lock();
    log_unlock();
    log_leave();
}
