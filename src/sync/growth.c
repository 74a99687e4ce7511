#include "sync/growth.h"

struct lock the_growth_lock;
