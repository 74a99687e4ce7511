#include "cache/sampling.h"

const struct sampler *_Atomic sampler;
_Atomic size_t sampling_mean;
THREAD_LOCAL struct countdown countdown;
