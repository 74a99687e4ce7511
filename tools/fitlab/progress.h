/* Tells on stderr what is running, once the work has taken a while. It uses a timer signal, because
 * a second thread would make the heaps under test take their locks. */
#ifndef FITLAB_PROGRESS_H
#define FITLAB_PROGRESS_H

/* Returns how far the task has come, from 0 to 100. Runs in a signal handler. */
typedef unsigned progress_gauge(const void *context);

/* Names the task in hand. `gauge` may be NULL. Both it and `context` must stay valid until the next
 * call of progress_begin or progress_end. */
void progress_begin(const char *task, progress_gauge *gauge, const void *context);
void progress_end(void);

/* Stops the timer, and clears the line for other output. */
void progress_stop(void);

double seconds_now(void);

#endif
