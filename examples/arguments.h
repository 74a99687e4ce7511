/* Command-line arguments that the server and the client share. */
#ifndef EXAMPLES_ARGUMENTS_H
#define EXAMPLES_ARGUMENTS_H

#include <netinet/in.h>

enum { EXIT_USAGE = 2 };

/* Each exits with EXIT_USAGE, and a message that names the argument, if `text` is out of range. */
unsigned parse_number(const char *name, const char *text, unsigned low, unsigned high);
struct sockaddr_in parse_loopback_port(const char *text, unsigned lowest);

#endif
