#include "system.h"

#include "cli.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FIRST_PRIVATE_DESCRIPTOR = 10 };

size_t machine_bytes(void)
{
    return (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
}

bool is_same_file(const char *path, const char *other)
{
    struct stat a, b;
    return stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

int memory_file(void)
{
    int low = memfd_create("fitlab", MFD_CLOEXEC);
    int high = low < 0 ? low : fcntl(low, F_DUPFD_CLOEXEC, FIRST_PRIVATE_DESCRIPTOR);
    if (high < 0)
        die("cannot make a file in memory: %s", strerror(errno));
    close(low);
    return high;
}

/* It lies beside the executable in the build tree, and among the libraries when installed. */
char *find_helper(const char *name)
{
    char *folder = realpath("/proc/self/exe", NULL);
    if (!folder)
        die("cannot find %s without /proc/self/exe: %s", name, strerror(errno));
    *strrchr(folder, '/') = '\0';
    static const char *const places[] = {".", FITLAB_HELPER_FOLDER};
    char *found = NULL;
    for (size_t i = 0; !found && i < COUNT_OF(places); i++) {
        char *path = format_text("%s/%s/%s", folder, places[i], name);
        found = realpath(path, NULL);
        free(path);
    }
    if (!found)
        die("cannot find %s in %s or %s/%s", name, folder, folder, places[1]);
    free(folder);
    return found;
}

int run_command(char *const *command, int input, int output)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    pid_t child;
    int status = 0, error = posix_spawnp(&child, command[0], &actions, NULL, command, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (!error)
        waitpid(child, &status, 0);
    errno = error;
    return error ? -1 : status;
}
