/* The one function that cuda-bindings looks up in the driver. It finds all others through it, and driver.py has those. */

void *(*find)(const char *name);

int cuGetProcAddress_v2(const char *name, void **function, int version, unsigned long flags, int *status) {
    *function = find(name);
    if (status) *status = !*function;
    return 0;
}
