#include "os/file.h"

#include "base/writer.h"
#include "os/libc.h"
#include "os/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* Only regular files are written. A pipe could block the program or kill it, and a rename would
 * replace a device or a link such as /dev/stdout. No call here gives this error for other reasons.
 */
#define NOT_REGULAR ENOTBLK

#define FILE_MODE 0666 /* less the umask */

/* Returns the result, or the error negated. */
static long call(long number, long a, long b, long c, long d)
{
    int saved_errno = errno;
    long result;
    do
        result = LIBC(syscall)(number, a, b, c, d);
    while (result < 0 && errno == EINTR && number != SYS_close);
    result = result < 0 ? -errno : result;
    errno = saved_errno;
    return result;
}

static int error_of(long result)
{
    return result < 0 ? (int)-result : 0;
}

static int close_file(long descriptor)
{
    return error_of(call(SYS_close, descriptor, 0, 0, 0));
}

static long copy_above_stderr(long descriptor)
{
    return call(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1, 0);
}

/* A program that has closed a standard stream may still print to it, so those are not kept. */
static long open_file(const char *path, int flags)
{
    flags |= O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
    long descriptor = call(SYS_openat, AT_FDCWD, (long)path, flags, FILE_MODE);
    if (descriptor < 0 || descriptor > STDERR_FILENO)
        return descriptor;
    long higher = copy_above_stderr(descriptor);
    close_file(descriptor);
    return higher;
}

/* A write past the limit on a file's size would kill the program. */
static int check_size(size_t size)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    call(SYS_prlimit64, 0, RLIMIT_FSIZE, 0, (long)&limit);
    return size > limit.rlim_cur ? EFBIG : 0;
}

void os_file_begin(struct os_file *file, const char *path)
{
    *file = (struct os_file){.path = path, .descriptor = -1};
    struct writer name = WRITER_FOR(file->temporary);
    put_text(&name, path);
    put_char(&name, '.');
    put_hex(&name, os_random());
    put_text(&name, ".tmp");

    struct stat old = {.st_mode = S_IFREG};
    call(SYS_newfstatat, AT_FDCWD, (long)path, (long)&old, AT_SYMLINK_NOFOLLOW);
    if (writer_has_overflowed(&name) || !S_ISREG(old.st_mode)) {
        file->error = S_ISREG(old.st_mode) ? ENAMETOOLONG : NOT_REGULAR;
        return;
    }
    long descriptor = open_file(file->temporary, O_WRONLY | O_CREAT | O_EXCL);
    file->error = error_of(descriptor);
    file->descriptor = (int)descriptor;
}

void os_file_write(struct os_file *file, const void *bytes, size_t length)
{
    if (!file->error)
        file->error = check_size(file->length += length);
    for (size_t done = 0; !file->error && done < length;) {
        long written =
            call(SYS_write, file->descriptor, (long)bytes + (long)done, (long)(length - done), 0);
        file->error = written == 0 ? EIO : error_of(written);
        done += (size_t)written;
    }
}

void os_file_copy(struct os_file *file, const char *source, char *buffer, size_t size)
{
    long descriptor = call(SYS_openat, AT_FDCWD, (long)source, O_RDONLY | O_CLOEXEC, 0);
    if (descriptor < 0)
        return;
    for (long length; (length = call(SYS_read, descriptor, (long)buffer, (long)size, 0)) > 0;)
        os_file_write(file, buffer, (size_t)length);
    close_file(descriptor);
}

int os_file_finish(struct os_file *file)
{
    if (file->descriptor < 0)
        return file->error;
    int late_error = close_file(file->descriptor);
    int error = file->error ? file->error : late_error;
    if (!error)
        error = error_of(
            call(SYS_renameat, AT_FDCWD, (long)file->temporary, AT_FDCWD, (long)file->path));
    if (error)
        call(SYS_unlinkat, AT_FDCWD, (long)file->temporary, 0, 0);
    return error;
}

/* Otherwise the next piece would be joined to the torn one. */
static void take_back(long descriptor, long written)
{
    long end = call(SYS_lseek, descriptor, 0, SEEK_CUR, 0);
    if (end == call(SYS_lseek, descriptor, 0, SEEK_END, 0))
        call(SYS_ftruncate, descriptor, end - written, 0, 0);
}

static int append(long descriptor, const void *bytes, size_t length)
{
    struct stat old = {0};
    int error = error_of(call(SYS_fstat, descriptor, (long)&old, 0, 0));
    if (!error)
        error = S_ISREG(old.st_mode) ? check_size((size_t)old.st_size + length) : NOT_REGULAR;
    if (error)
        return error;
    long written = call(SYS_write, descriptor, (long)bytes, (long)length, 0);
    if (written < 0 || (size_t)written == length)
        return error_of(written);
    take_back(descriptor, written);
    return ENOSPC;
}

int os_file_append(const char *path, const void *bytes, size_t length)
{
    long descriptor = open_file(path, O_WRONLY | O_CREAT | O_APPEND);
    if (descriptor < 0)
        return descriptor == -ENXIO ? NOT_REGULAR : error_of(descriptor);
    int error = append(descriptor, bytes, length), late_error = close_file(descriptor);
    return error ? error : late_error;
}

/* Unlike read, pread takes nothing out of a pipe. */
void os_file_read_start(const char *path, char *buffer, size_t size)
{
    long descriptor = open_file(path, O_RDONLY | O_NOFOLLOW), length = 0;
    if (descriptor >= 0) {
        length = call(SYS_pread64, descriptor, (long)buffer, (long)size - 1, 0);
        close_file(descriptor);
    }
    buffer[length > 0 ? length : 0] = '\0';
}

void os_file_warn(const char *path, int error, atomic_bool *has_warned)
{
    if (!error || atomic_exchange(has_warned, true))
        return;
    const char *cause = error == NOT_REGULAR ? "Not a regular file" : LIBC(strerrordesc_np)(error);
    char line[PATH_ROOM + 128];
    struct writer writer = WRITER_FOR(line);
    put_text(&writer, "fitalloc: cannot write '");
    put_printable(&writer, path, min_size(strlen(path), PATH_ROOM));
    put_text(&writer, "': ");
    put_text(&writer, cause ? cause : "Unknown error");
    put_char(&writer, '\n');
    os_write_error(line, strlen(line));
}

int os_working_folder(char *buffer, size_t size)
{
    int error = error_of(call(SYS_getcwd, (long)buffer, (long)size, 0, 0));
    if (error)
        return error == ERANGE ? ENAMETOOLONG : error;
    return buffer[0] == '/' ? 0 : ENOENT; /* it is outside the process's root */
}

bool os_file_exists(const char *path)
{
    struct stat status;
    return call(SYS_newfstatat, AT_FDCWD, (long)path, (long)&status, AT_SYMLINK_NOFOLLOW) == 0;
}

const char *os_program_path(char *buffer, size_t size)
{
    long length =
        call(SYS_readlinkat, AT_FDCWD, (long)"/proc/thread-self/exe", (long)buffer, (long)size - 1);
    if (length <= 0)
        return "?";
    buffer[length] = '\0';
    return buffer;
}

unsigned os_process_id(void)
{
    return (unsigned)call(SYS_getpid, 0, 0, 0, 0);
}

/* Signal 0 is never sent. */
bool os_process_exists(unsigned id)
{
    return (int)id > 0 && call(SYS_kill, id, 0, 0, 0) != -ESRCH;
}

void os_keep_stderr(void)
{
    long copy = copy_above_stderr(STDERR_FILENO);
    if (copy >= 0)
        store_relaxed(&os_error_descriptor, (int)copy);
}
