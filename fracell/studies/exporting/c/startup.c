/* Starts a bare Cortex-M4F: QEMU's board mps2-an386, with the C library's files and console
   on the host, by semihosting. For a real board, use its vendor's start-up code. */
#include <stdint.h>
#include <stdlib.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define FPU_FULL_ACCESS (0xFu << 20)

/* From mps2.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

extern void initialise_monitor_handles(void);
extern int main(void);
void reset(void);
void _fini(void);

void reset(void)
{
    const uint32_t *from = data_image;
    uint32_t *to;

    CPACR |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n\tisb");
    for (to = data_start; to < data_end; ++to) {
        *to = *from++;
    }
    for (to = bss_start; to < bss_end; ++to) {
        *to = 0u;
    }
    initialise_monitor_handles();
    exit(main());
}

/* exit() calls this. */
void _fini(void) {}

/* Ends the emulator, which would else spin for ever. */
static void fault(void)
{
    _Exit(70);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[6])(void);
} vectors = {stack_top, {reset, fault, fault, fault, fault, fault}};
