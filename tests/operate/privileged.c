/* Says whether the kernel counts it as privileged, and whether it is under a memory limit. */
#include <fitalloc.h>

#include <stdio.h>
#include <sys/auxv.h>

int main(void)
{
    printf("%s %s\n", getauxval(AT_SECURE) ? "privileged" : "ordinary",
           fit_malloc(1 << 24) ? "unlimited" : "limited");
    return 0;
}
