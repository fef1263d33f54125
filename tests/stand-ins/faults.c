/* Faults for LD_PRELOAD to put into lookcam.
 *
 * With NO_NETWORK set, the program can reach no host.
 * With CUT_AT=N, the process dies just before the Nth sync or rename in the folder of releases. The count is the
 * length of the file STEPS, so that it runs on through restarts. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))

int connect(int socket, __CONST_SOCKADDR_ARG address, socklen_t length) {
    if (getenv("NO_NETWORK") && address.__sockaddr__->sa_family != AF_UNIX) {
        errno = ENETUNREACH;
        return -1;
    }
    return REAL(connect)(socket, address, length);
}

static void step(const char *path) {
    const char *cut_at = getenv("CUT_AT"), *steps = getenv("STEPS");
    if (!cut_at || !steps || !strstr(path, ".releases")) return;
    int file = open(steps, O_WRONLY | O_APPEND | O_CREAT, 0600);
    if (write(file, ".", 1) == 1 && lseek(file, 0, SEEK_CUR) == atoi(cut_at)) raise(SIGKILL);
    close(file);
}

static void step_on(int file) {
    char link[32], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0) step(path);
}

int fsync(int file) {
    step_on(file);
    return REAL(fsync)(file);
}

int fdatasync(int file) {
    step_on(file);
    return REAL(fdatasync)(file);
}

int rename(const char *from, const char *to) {
    step(to);
    return REAL(rename)(from, to);
}
