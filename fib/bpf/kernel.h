/* The part of Linux's eBPF interface that the program uses, so that it builds without headers. */
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef u16 be16;
typedef u32 be32;

#define INLINE static inline __attribute__((always_inline))
#define SECTION(name) __attribute__((section(name), used))
#define swap16(value) __builtin_bswap16(value)
#define swap32(value) __builtin_bswap32(value)
/* Stops the compiler from dropping a bounds check that only the verifier needs. */
#define opaque(variable) asm volatile("" : "+r"(variable))

/* The compiler's own atomic addition may also fetch, which no kernel before 5.12 can. */
INLINE void add_atomically(u64 *total, u64 amount)
{
    asm volatile("lock *(u64 *)(%0 + 0) += %1" : : "r"(total), "r"(amount) : "memory");
}

/* `least` plus the bits of `span`, for a size that is known to be such a sum. Linux 6.1's verifier
 * forgets what a comparison showed if the compiler had put the value on the stack before it, so
 * a helper's size must get its bounds from arithmetic.
 */
INLINE u64 bounded(u64 size, u64 least, u64 span)
{
    opaque(size);
    return least + ((size - least) & span);
}

/* struct __sk_buff, as far as it is read. */
struct skb {
    u32 len, pkt_type, mark, queue_mapping, protocol, vlan_present, vlan_tci, vlan_proto;
    u32 priority, ingress_ifindex, ifindex, tc_index, cb[5], hash, tc_classid, data, data_end;
    u32 unused[20], gso_segs, socket[2], gso_size;
};

struct fib_lookup {
    u8 family, protocol;
    be16 source_port, port;
    u16 length;
    u32 ifindex, tos;
    be32 source[4], destination[4];
    u16 vlan[2], own_mac[3], next_mac[3];
};

struct tunnel_key {
    u32 id, unused[6];
};

struct gateway {
    u32 family;
    be32 address[4];
};

enum verdict { PASS = -1 /* on to other programs' filters */, DROP = 2, REDIRECT = 7 };
enum { FIB_FOUND = 0, FIB_NO_NEIGHBOR = 7 };
enum { ICMP = 1, TCP = 6, UDP = 17, DCCP = 33, OSPF = 89, SCTP = 132, UDP_LITE = 136 };

#define AF_INET 2
#define LOOPBACK 1
#define ETHERTYPE_IPV4 swap16(0x0800)
#define ETHERTYPE_Q swap16(0x8100)
#define ETHERTYPE_AD swap16(0x88a8)
#define ETHERNET_HEADER 14
#define UDP_HEADER 8
#define TCP_OFFSET_AT 12
#define SEGMENTS_VARY 0xffff /* as a gso_size */
#define PACKET_HOST 0
#define RECOMPUTE_CHECKSUM 0x01
#define PSEUDO_HEADER 0x10
#define KEEP_ZERO_CHECKSUM 0x20
#define ROOM_AFTER_IP_HEADER 0
#define ROOM_BEFORE_IP_HEADER 1
#define ROOM_FIXED_GSO 0x01
#define ROOM_FOR_UDP_TUNNEL 0x12
#define ROOM_KEEP_CHECKSUM_STATE 0x20
#define LONGEST_TO_GROW 16000 /* adjust_room lengthens no packet beyond about that, but a burst */
#define TO_INGRESS 1

static void *(*const map_lookup)(void *map, const void *key) = (void *)1;
static long (*const map_update)(void *map, const void *key, const void *value, u64) = (void *)2;
static u64 (*const nanoseconds)(void) = (void *)5;
static u32 (*const random_word)(void) = (void *)7;
static u32 (*const this_cpu)(void) = (void *)8;
static long (*const store_bytes)(struct skb *, u32 at, const void *, u32 size, u64) = (void *)9;
static long (*const replace_l4_checksum)(struct skb *, u32 at, u64 from, u64 to, u64) = (void *)11;
static long (*const redirect_copy)(struct skb *, u32 ifindex, u64) = (void *)13;
static long (*const push_tag)(struct skb *, u32 ethertype, u32 control) = (void *)18;
static long (*const pop_tag)(struct skb *) = (void *)19;
static long (*const get_tunnel_key)(struct skb *, struct tunnel_key *, u32 size, u64) = (void *)20;
static long (*const redirect)(u32 ifindex, u64) = (void *)23;
static long (*const load_bytes)(struct skb *, u32 at, void *, u32 size) = (void *)26;
static long (*const add_words)(void *, u32, const void *, u32 size, u32 sum) = (void *)28;
static long (*const change_type)(struct skb *, u32 type) = (void *)32;
static long (*const change_tail)(struct skb *, u32 length, u64) = (void *)38;
static long (*const change_head)(struct skb *, u32 size, u64) = (void *)43;
static long (*const adjust_room)(struct skb *, int growth, u32 where, u64) = (void *)50;
static long (*const fib_lookup)(struct skb *, struct fib_lookup *, int size, u32) = (void *)69;
static u64 (*const jiffies)(void) = (void *)118;
static long (*const redirect_neighbor)(u32 ifindex, const void *, int size, u64) = (void *)152;
