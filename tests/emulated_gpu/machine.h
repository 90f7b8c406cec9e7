// What the machine and the instructions' handlers share. machine.py mirrors the structures.
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8, b8;
typedef uint16_t u16, b16;
typedef uint32_t u32, b32, pred;
typedef uint64_t u64, b64;
typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef float f32;
typedef double f64;

enum { LANES = 32, OPERANDS = 10 };
#define ALL_LANES 0xffffffffu
enum Space { SPACE_generic, SPACE_global, SPACE_shared, SPACE_local, SPACE_param };
enum Access { READ, READ_ONLY, WRITE };
enum Flow { NEXT, BRANCH, CALL, BARRIER };

// Where a space lies among generic addresses.
#define WINDOW(space) ((space) == SPACE_global ? 0 : (u64)(0xf0 + (space)) << 56)

typedef union {
    u32 narrow[LANES];
    u64 wide[LANES];
} Register;

typedef struct Warp Warp;
typedef struct Instruction Instruction;

struct Instruction {
    void (*handler)(Register *, Instruction *, u32 lanes);
    s64 offset;  // of an address
    u64 count;   // of the warps that have issued it
    u32 flow, guard, negated;
    u32 target, join;  // where a branch goes, and where its two sides meet again
    u32 last_buffer;
    u32 operands[OPERANDS];
};

void *memory(Instruction *, enum Space, u64 address, u32 size, enum Access, u32 lane);
void require_lanes(u32 named, u32 active);
void sync_warp(void);
void trap(void);

#define PUN(From, To, x) (((union { From from; To to; }){.from = (x)}).to)

static inline f32 flushed(f32 x) { return fabsf(x) < 0x1p-126f ? copysignf(0, x) : x; }

// An approximate result is as wrong as the PTX manual allows, to a side that its bits choose.
static inline f32 off_by(f32 exact, f32 error) {
    u32 side = PUN(f32, u32, exact) * 2654435761u >> 31;
    return isfinite(exact) ? exact + (side ? error : -error) : exact;
}

static inline f32 within_ulps(f32 exact, f32 ulps) {
    return off_by(exact, ulps * 0x1p-23f * PUN(u32, f32, PUN(f32, u32, exact) & 0x7f800000));
}

static inline f64 upper_half(f64 x) { return PUN(u64, f64, PUN(f64, u64, x) >> 32 << 32); }

static inline f32 rounded_down(long double exact) {
    f32 nearest = exact;
    return nearest > exact ? nextafterf(nearest, -INFINITY) : nearest;
}

// A float's whole part, saturated.
#define WHOLE(To, least, most, of_nan)                                         \
    static inline To whole_##To(f64 x) {                                       \
        return x != x ? of_nan : x <= least ? least : x >= most ? most : (To)x; \
    }
WHOLE(s32, INT32_MIN, INT32_MAX, 0)
WHOLE(u32, 0, UINT32_MAX, 0)
WHOLE(s64, INT64_MIN, INT64_MAX, INT64_MIN)
WHOLE(u64, 0, UINT64_MAX, INT64_MIN)
