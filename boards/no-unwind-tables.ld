/* A release build aborts on a panic and has no symbols for a backtrace, so nothing reads its
   unwind tables. They would take about 7 % of the binary. */
SECTIONS { /DISCARD/ : { *(.eh_frame) *(.gcc_except_table .gcc_except_table.*) } } INSERT AFTER .text;
