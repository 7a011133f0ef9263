/* No thread of a key derivation outlives its call, so the library can be unloaded straight afterwards. */
#include <dlfcn.h>
#include <rondel.h>
#include <stdio.h>

int main(void) {
    for (int round = 0; round < 200; round++) {
        void *library = dlopen("librondel.so.0", RTLD_NOW);
        if (!library) return puts(dlerror()), 1;
        __typeof__(rondel_luks_open) *open_disk = dlsym(library, "rondel_luks_open");
        rondel_luks *disk;
        if (open_disk("image", NULL, 0, (const uint8_t *)"wrong", 5, false, &disk) != RONDEL_ERROR_AUTHENTICATION) return 1;
        dlclose(library);
    }
    return 0;
}
