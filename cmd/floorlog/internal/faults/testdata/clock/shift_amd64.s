#include "textflag.h"

// installClockShift has the runtime call shiftedClock in place of the kernel's clock_gettime.
TEXT ·installClockShift(SB), NOSPLIT, $0-0
	MOVQ  runtime·vdsoClockgettimeSym(SB), AX
	TESTQ AX, AX
	JEQ   done // the runtime makes system calls instead; the suite will see no jump, and fail
	MOVQ  AX, ·kernelClock(SB)
	LEAQ  shiftedClock<>(SB), AX
	MOVQ  AX, runtime·vdsoClockgettimeSym(SB)

done:
	RET

// shiftedClock is called as a C function, with the clock's id in DI and the address of the result in SI.
TEXT shiftedClock<>(SB), NOSPLIT|NOFRAME, $0
	MOVQ  ·kernelClock(SB), AX
	TESTL DI, DI
	JEQ   wall // CLOCK_REALTIME is 0
	JMP   AX

wall:
	PUSHQ SI
	CALL  AX
	POPQ  SI
	MOVQ  ·clockShift(SB), CX
	MOVQ  (CX), CX
	ADDQ  CX, (SI) // the seconds come first
	RET
