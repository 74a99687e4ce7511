#include "capture.h"

#include <sys/mman.h>
#include <sys/wait.h>

captured capture(void (*body)(void))
{
    static char text[64 * KIB];
    int file = memfd_create("stderr", 0);
    CHECK(file >= 0);
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        CHECK(dup2(file, STDERR_FILENO) >= 0);
        body();
        exit(EXIT_SUCCESS);
    }
    captured result = {.text = text};
    CHECK(waitpid(child, &result.status, 0) == child);
    ssize_t length = pread(file, text, sizeof text - 1, 0);
    CHECK(length >= 0);
    text[length] = '\0';
    close(file);
    return result;
}

size_t number_after(const char *text, const char *label)
{
    const char *found = strstr(text, label);
    if (!found)
        check_failed(__FILE__, __LINE__, label);
    return strtoul(found + strlen(label), NULL, 10);
}
