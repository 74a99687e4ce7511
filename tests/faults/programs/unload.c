/* Usage: unload LIBRARY
 * Loads fitalloc, uses it on a thread, unloads it, and only then ends the thread and forks. */
#include "support/check.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sys/wait.h>

static void *library;
static pthread_barrier_t turn;

static void use(const char *take_name, const char *give_name)
{
    void *(*take)(size_t) = (void *(*)(size_t))dlsym(library, take_name);
    void (*give)(void *) = (void (*)(void *))dlsym(library, give_name);
    CHECK(take && give);
    for (size_t size = 1; size <= MIB; size *= 2) {
        void *ptr = take(size);
        CHECK(ptr);
        give(ptr);
    }
}

static void *use_then_wait(void *unused)
{
    use("fit_malloc", "fit_free");
    use("ff_malloc", "ff_free");
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    return unused;
}

int main(int argc, char **argv)
{
    CHECK(argc == 2 && pthread_barrier_init(&turn, NULL, 2) == 0);
    for (int round = 0; round < 20; round++) {
        pthread_t thread;
        CHECK((library = dlopen(argv[1], RTLD_NOW)));
        CHECK(pthread_create(&thread, NULL, use_then_wait, NULL) == 0);
        pthread_barrier_wait(&turn);
        CHECK(dlclose(library) == 0);
        pthread_barrier_wait(&turn);
        CHECK(pthread_join(thread, NULL) == 0);

        int status;
        pid_t child = fork();
        if (child == 0)
            _exit(0);
        CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    return 0;
}
