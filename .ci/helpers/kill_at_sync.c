/* Preloaded: kills the process as it enters the sync whose number is in KILL_AT_SYNC, if that is set. */
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int call(long number, int descriptor) {
    static _Atomic int calls;
    const char *fatal = getenv("KILL_AT_SYNC");
    if (fatal && ++calls == atoi(fatal)) {
        raise(SIGKILL);
    }
    return syscall(number, descriptor);
}

int fsync(int descriptor) {
    return call(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
    return call(SYS_fdatasync, descriptor);
}
