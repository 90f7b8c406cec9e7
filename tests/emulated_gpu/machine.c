// Runs one launch: a block at a time, and each warp as far as the next barrier.
#include "machine.h"

#include <setjmp.h>
#include <stdlib.h>

enum { MOST_PATHS = 256, WORD = 4 };
enum { THREAD = 1, LANE, BLOCK };  // the registers that the machine fills
#define MOST_STEPS (1ull << 32)

typedef struct {
    u64 start, end, accesses;
} Buffer;

typedef struct {
    Instruction *code;
    Register *registers;  // each warp's, with its constants in place
    Buffer *buffers;
    u8 *parameters;
    u64 *lengths;  // for each block, the instructions of its longest warp
    u64 entry, exit, register_count, buffer_count, parameter_bytes, local_bytes, shared_bytes;
    u64 blocks, threads;
    u64 at, block, thread;  // where it stopped
} Launch;

// Lanes that go on together until `join`.
typedef struct {
    u32 at, join, lanes;
} Path;

struct Warp {
    Path paths[MOST_PATHS];
    u32 depth, number;
    u64 steps, synced;
};

// Who last touched a word of shared memory. Several threads show as the bits in which they differ.
typedef struct {
    u64 time;
    u32 thread, others;
} Touch;

static Launch *launch;
static Warp *warp;
static u8 *shared, *local;
static Touch *reads, *writes;
static u64 now, block_synced;
static jmp_buf stop;
static const char *verdict;

static _Noreturn void fail(const char *what, u32 lane) {
    verdict = what;
    launch->thread = warp->number * LANES + lane;
    longjmp(stop, 1);
}

void trap(void) { fail("a trap", 0); }

void sync_warp(void) { warp->synced = ++now; }

void require_lanes(u32 named, u32 active) {
    if (named != active) fail("a warp's operation that not all of its lanes reach", 0);
}

static int races(Touch touch, u32 thread) {
    u32 differing = (touch.thread ^ thread) | touch.others;
    return differing && touch.time >= (differing < LANES ? warp->synced : block_synced);
}

static void *shared_memory(u64 address, u32 size, enum Access access, u32 lane) {
    u32 thread = warp->number * LANES + lane;
    if (address + size > launch->shared_bytes) fail("an access outside shared memory", lane);
    for (u64 word = address / WORD; word * WORD < address + size; word++) {
        Touch *read = &reads[word];
        if (races(writes[word], thread) || (access == WRITE && races(*read, thread)))
            fail("a race in shared memory", lane);
        if (access == WRITE)
            writes[word] = (Touch){now, thread, 0};
        else if (races(*read, thread))
            *read = (Touch){now, thread, read->others | (read->thread ^ thread)};
        else
            *read = (Touch){now, thread, 0};
    }
    return shared + address;
}

static int holds(u32 number, u64 address, u32 size) {
    Buffer *buffer = &launch->buffers[number];
    return number < launch->buffer_count && buffer->start <= address && address < buffer->end &&
           size <= buffer->end - address;
}

static void *global_memory(u32 *number, u64 address, u32 size, enum Access access, u32 lane) {
    if (!holds(*number, address, size))
        for (*number = 0; !holds(*number, address, size); ++*number)
            if (*number == launch->buffer_count) fail("an access outside every argument", lane);
    u64 accesses = launch->buffers[*number].accesses |= 1 << access;
    if (accesses >> READ_ONLY & accesses >> WRITE & 1)
        fail("a read-only load from an array that the kernel writes", lane);
    return (void *)address;
}

void *memory(Instruction *instruction, enum Space space, u64 address, u32 size, enum Access access,
             u32 lane) {
    if (space == SPACE_generic) {
        space = address >> 56 == WINDOW(SPACE_shared) >> 56  ? SPACE_shared
                : address >> 56 == WINDOW(SPACE_local) >> 56 ? SPACE_local
                                                             : SPACE_global;
    }
    if (address & (size - 1)) fail("a misaligned access", lane);
    if (space == SPACE_global)
        return global_memory(&instruction->last_buffer, address, size, access, lane);
    address = (u32)address;
    if (space == SPACE_shared) return shared_memory(address, size, access, lane);
    if (address + size > (space == SPACE_param ? launch->parameter_bytes : launch->local_bytes))
        fail("an access outside a thread's own memory", lane);
    if (space == SPACE_param) return launch->parameters + address;
    return local + (warp->number * LANES + lane) * launch->local_bytes + address;
}

static u32 guarded(Register *registers, Instruction *instruction) {
    u32 lanes = 0, *values = registers[instruction->guard].narrow;
    for (u32 lane = 0; lane < LANES; lane++) lanes |= (values[lane] & 1) << lane;
    return instruction->negated ? ~lanes : lanes;
}

static void follow(u32 at, u32 join, u32 lanes) {
    if (at == join || !lanes) return;
    if (warp->depth == MOST_PATHS) fail("branches that nest too deeply", 0);
    warp->paths[warp->depth++] = (Path){at, join, lanes};
}

// Returns the barrier that the warp waits at, or -1 once it has ended.
static s64 advance(void) {
    Register *registers = launch->registers + warp->number * launch->register_count;
    while (warp->depth) {
        Path *path = &warp->paths[warp->depth - 1];
        if (path->at == path->join) {
            warp->depth--;
            continue;
        }
        Instruction *next = &launch->code[launch->at = path->at++];
        u32 lanes = path->lanes & (next->guard ? guarded(registers, next) : ALL_LANES);
        next->count++;
        if (++warp->steps > MOST_STEPS) fail("a loop that does not end", 0);
        if (!lanes) continue;
        if (next->flow == NEXT) {
            next->handler(registers, next, lanes);
        } else if (next->flow == CALL) {
            follow(next->target, next->join, lanes);
        } else if (next->flow == BARRIER) {
            if (lanes != warp->paths[0].lanes) fail("a barrier that not all threads reach", 0);
            return launch->at;
        } else if (lanes == path->lanes) {
            path->at = next->target;
        } else {
            u32 onward = path->at, others = path->lanes & ~lanes;
            path->at = next->join;
            follow(next->target, next->join, lanes);
            follow(onward, next->join, others);
        }
    }
    return -1;
}

static void start(u32 number) {
    Register *registers = launch->registers + number * launch->register_count;
    for (u32 lane = 0; lane < LANES; lane++) {
        registers[THREAD].narrow[lane] = number * LANES + lane;
        registers[LANE].narrow[lane] = lane;
        registers[BLOCK].narrow[lane] = launch->block;
    }
    warp->number = number;
    warp->depth = warp->steps = 0;
    follow(launch->entry, launch->exit, ALL_LANES);
}

static void run_block(Warp *warps, u32 count) {
    memset(shared, 0xff, launch->shared_bytes);  // NaN, so that an unset value spoils a result
    for (warp = warps; warp < warps + count; warp++) start(warp - warps);
    for (s64 barrier = 0; barrier >= 0;) {
        block_synced = ++now;
        for (warp = warps; warp < warps + count; warp++) {
            warp->synced = block_synced;
            s64 reached = advance();
            if (warp > warps && reached != barrier) fail("a barrier that not all threads reach", 0);
            barrier = reached;
        }
    }
    for (u64 *longest = &launch->lengths[launch->block]; count--;)
        *longest = warps[count].steps > *longest ? warps[count].steps : *longest;
}

// Returns what went wrong, or null.
const char *run(Launch *given) {
    launch = given;
    verdict = NULL;
    Warp *warps = calloc(launch->threads / LANES, sizeof(Warp));
    shared = malloc(launch->shared_bytes);
    local = malloc(launch->threads * launch->local_bytes);
    reads = calloc(launch->shared_bytes / WORD + 1, sizeof(Touch));
    writes = calloc(launch->shared_bytes / WORD + 1, sizeof(Touch));
    if (!setjmp(stop))
        for (launch->block = 0; launch->block < launch->blocks; launch->block++)
            run_block(warps, launch->threads / LANES);
    free(warps), free(shared), free(local), free(reads), free(writes);
    return verdict;
}
