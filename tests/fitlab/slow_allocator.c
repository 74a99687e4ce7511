/* Preloaded beneath the recorder. Now and then it sleeps just after giving up an address, so that
 * another thread is sure to get that address before the recorder regains control. */
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { CALLS_BETWEEN_SLEEPS = 509, SLEEP_MICROSECONDS = 200 };

void *__libc_realloc(void *ptr, size_t size);
void __libc_free(void *ptr);

static void linger(void)
{
    static atomic_uint calls;
    if (++calls % CALLS_BETWEEN_SLEEPS == 0)
        usleep(SLEEP_MICROSECONDS);
}

void *realloc(void *ptr, size_t size)
{
    void *block = __libc_realloc(ptr, size);
    linger();
    return block;
}

void free(void *ptr)
{
    __libc_free(ptr);
    linger();
}
