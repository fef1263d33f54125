/* A qemu-user plugin. After each pread, which is how a video file is read, and each write to standard error it
 * prints, on standard error, how far the file has been read and the guest instructions run so far.
 *
 * Debian ships no qemu-plugin.h, so the calls used from version 1 of the interface are declared here. */
#include <inttypes.h>
#include <stdio.h>

typedef uint64_t plugin_id;
struct block;
enum { INLINE_ADD_U64 = 0, AARCH64_SYS_WRITE = 64, AARCH64_SYS_PREAD = 67 };

void qemu_plugin_register_vcpu_tb_trans_cb(plugin_id, void (*)(plugin_id, struct block *));
void qemu_plugin_register_vcpu_tb_exec_inline(struct block *, int operation, void *sum, uint64_t addend);
size_t qemu_plugin_tb_n_insns(const struct block *);
void qemu_plugin_register_vcpu_syscall_cb(plugin_id,
                                          void (*)(plugin_id, unsigned, int64_t, uint64_t, uint64_t, uint64_t,
                                                   uint64_t, uint64_t, uint64_t, uint64_t, uint64_t));
void qemu_plugin_register_vcpu_syscall_ret_cb(plugin_id, void (*)(plugin_id, unsigned, int64_t, int64_t));

int qemu_plugin_version = 1;

/* The sum is not atomic: a replay that is counted has one core. */
static uint64_t instructions, offset, bytes;
static __thread int is_reading_input, is_logging;

static void on_translation(plugin_id id, struct block *block) {
    qemu_plugin_register_vcpu_tb_exec_inline(block, INLINE_ADD_U64, &instructions, qemu_plugin_tb_n_insns(block));
}

static void on_call(plugin_id id, unsigned cpu, int64_t call, uint64_t descriptor, uint64_t a2, uint64_t a3,
                    uint64_t a4, uint64_t a5, uint64_t a6, uint64_t a7, uint64_t a8) {
    is_reading_input = call == AARCH64_SYS_PREAD;
    offset = is_reading_input ? a4 : offset;
    is_logging = call == AARCH64_SYS_WRITE && descriptor == 2;
}

static void on_return(plugin_id id, unsigned cpu, int64_t call, int64_t result) {
    if ((is_reading_input || is_logging) && result >= 0) {
        bytes = is_reading_input ? offset + result : bytes;
        dprintf(2, "%" PRIu64 " %" PRIu64 "\n", bytes, instructions);
    }
}

int qemu_plugin_install(plugin_id id, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    qemu_plugin_register_vcpu_syscall_cb(id, on_call);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, on_return);
    return 0;
}
