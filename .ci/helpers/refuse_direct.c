/* Preloaded: a file system that opens with O_DIRECT, and refuses it from the ninth call on. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

static ssize_t call(long number, int descriptor, long bytes, size_t count, off64_t offset) {
    static _Atomic int calls;
    if (fcntl(descriptor, F_GETFL) & O_DIRECT && ++calls >= 9) {
        errno = EINVAL;
        return -1;
    }
    return syscall(number, descriptor, bytes, count, offset);
}

ssize_t pread64(int descriptor, void *bytes, size_t count, off64_t offset) {
    return call(SYS_pread64, descriptor, (long)bytes, count, offset);
}

ssize_t pwrite64(int descriptor, const void *bytes, size_t count, off64_t offset) {
    return call(SYS_pwrite64, descriptor, (long)bytes, count, offset);
}
