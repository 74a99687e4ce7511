#include "arguments.h"

#include <ctype.h>
#include <err.h>
#include <stdint.h>
#include <stdlib.h>

unsigned parse_number(const char *name, const char *text, unsigned low, unsigned high)
{
    char *end;
    unsigned long number = strtoul(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || number < low || number > high)
        errx(EXIT_USAGE, "%s must be a number from %u to %u, not '%s'", name, low, high, text);
    return (unsigned)number;
}

struct sockaddr_in parse_loopback_port(const char *text, unsigned lowest)
{
    uint16_t port = (uint16_t)parse_number("PORT", text, lowest, UINT16_MAX);
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}
