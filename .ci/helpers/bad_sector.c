/* Preloaded: any read of the file BAD_FILE that touches the sector at byte BAD_OFFSET fails with EIO. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pread64(int descriptor, void *buffer, size_t count, off64_t offset) {
    struct stat named, opened;
    off64_t bad = atoll(getenv("BAD_OFFSET"));
    if (offset < bad + 512 && bad < offset + (off64_t)count && stat(getenv("BAD_FILE"), &named) == 0 &&
        fstat(descriptor, &opened) == 0 && named.st_dev == opened.st_dev && named.st_ino == opened.st_ino) {
        errno = EIO;
        return -1;
    }
    return syscall(SYS_pread64, descriptor, buffer, count, offset);
}
