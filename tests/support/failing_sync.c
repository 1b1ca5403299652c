/* Preloaded into a process, this makes every sync fail while the file $SYNCS_FAIL_WHILE exists. */
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int sync_unless_told(long call, int descriptor) {
    if (access(getenv("SYNCS_FAIL_WHILE"), F_OK) == 0) {
        errno = EIO;
        return -1;
    }
    return syscall(call, descriptor);
}

int fsync(int descriptor) { return sync_unless_told(SYS_fsync, descriptor); }
int fdatasync(int descriptor) { return sync_unless_told(SYS_fdatasync, descriptor); }
