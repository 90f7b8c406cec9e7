// A libcuda.so.1 that asks driver.py for each of its functions.
#include <stdint.h>

void *(*look_up)(const char *name);

// For what destructors call, which may be after Python has gone.
int succeed(void) { return 0; }

int cuGetProcAddress_v2(const char *name, void **function, int version, uint64_t flags, int *status) {
    if (status) *status = 0;
    *function = look_up(name);
    return 0;
}

int cuGetProcAddress(const char *name, void **function, int version, uint64_t flags) {
    return cuGetProcAddress_v2(name, function, version, flags, 0);
}

int cuInit(unsigned flags) { return ((int (*)(unsigned))look_up("cuInit"))(flags); }

int cuDriverGetVersion(int *version) {
    return ((int (*)(int *))look_up("cuDriverGetVersion"))(version);
}
