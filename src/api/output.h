/* Messages from calls that may use stdio. */
#ifndef FITALLOC_API_OUTPUT_H
#define FITALLOC_API_OUTPUT_H

/* To the program's output handler, or else the stream stderr. */
__attribute__((format(printf, 1, 2))) void output_print(const char *format, ...);

/* If the option `announce` is on, says whether fitalloc is behind the program's malloc. */
void output_announce(void);

#endif
