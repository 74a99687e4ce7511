/* Never names malloc, but has the C library take a megabyte from it. */
#include <stdio.h>

int main(void)
{
    return !fmemopen(NULL, 1000000, "w+");
}
