/* Usage: load_cxx MODULE shared|static
 * A C program on the drop-in, whose C++ runtime arrives late and out of the global scope: as a
 * library that the module needs, or inside the module. */
#include "support/check.h"

#include <dlfcn.h>
#include <string.h>

static bool cxx_runtime_is_loaded(void)
{
    return dlopen("libstdc++.so.6", RTLD_LAZY | RTLD_NOLOAD) != NULL;
}

int main(int argc, char **argv)
{
    CHECK(argc == 3 && !cxx_runtime_is_loaded());
    void *module = dlopen(argv[1], RTLD_NOW | RTLD_LOCAL);
    CHECK(module && cxx_runtime_is_loaded() == (strcmp(argv[2], "shared") == 0));
    int (*module_main)(void) = (int (*)(void))dlsym(module, "main");
    CHECK(module_main);
    return module_main();
}
