/* Preloaded into cryptsetup, this makes its CPU time seem to pass 100 times faster. cryptsetup benchmarks PBKDF2 for
   about a second whenever it resumes or decrypts, and has no option to prevent that. */
#define _GNU_SOURCE
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int getrusage(__rusage_who_t who, struct rusage *usage) {
    struct timespec used;
    if (syscall(SYS_getrusage, who, usage) || clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used)) return -1;
    long microseconds = 100 * (used.tv_sec * 1000000 + used.tv_nsec / 1000);
    usage->ru_utime = (struct timeval){microseconds / 1000000, microseconds % 1000000};
    usage->ru_stime = (struct timeval){0, 0};
    return 0;
}
