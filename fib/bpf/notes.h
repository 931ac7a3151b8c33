/* What one run of a program tells the next about a packet. The packet mark is left to others.
 *
 * A *note* goes from ingress to egress in tc_index, which outlasts NAT, reassembly and queues.
 * Another program's ingress filter may overwrite it, and egress then decides by itself.
 *
 * An *errand* goes with a redirect, in the control block. The IP layer clears that, so no packet
 * from outside can bring one to egress.
 */
#pragma once
#include "account.h"

enum note {
    SEEN = 0x1f9e,       /* ingress has checked it, and has chosen nothing */
    SENT = 0x1f9f,       /* egress has finished, and sees it again on a link below the first */
    BY_SLOT = 0x2000,    /* above a slot, or 0 */
    WAS_LABELLED = 0x1000, /* with BY_SLOT: it counts as having an empty label */
    ACCOUNTED = 0x4000,  /* above the account of a packet on the usual route */
    BY_ACTION = 0x8000,  /* above an action */
};
#define SLOT_BITS 0x0fff

INLINE int names_slot(u32 note) { return (note & ~(WAS_LABELLED | SLOT_BITS)) == BY_SLOT; }
INLINE int names_account(u32 note) { return (note & ~ACCOUNT_BITS) == ACCOUNTED; }

INLINE u32 note_for(const struct packet *p, int was_labelled)
{
    if (p->action)
        return BY_ACTION | p->action;
    if (p->slot || was_labelled)
        return BY_SLOT | (was_labelled ? WAS_LABELLED : 0) | p->slot;
    return p->account ? ACCOUNTED | p->account : SEEN;
}

/* If an eBPF program behind ours accepts the packet, Linux copies the class over the index. */
INLINE void leave_note(struct skb *skb, u32 note) { skb->tc_index = skb->tc_classid = note; }

INLINE int notes_arrive(void)
{
    const struct signs *seen = open_signs();
    return seen && !seen->note_lost;
}

enum errand {
    NO_ERRAND,
    LEAVE,      /* it is ready */
    AWAIT_ARP,  /* it is ready, but Linux sends what has waited for ARP by its usual route */
    TELL_MTU,   /* turn it into an ICMP error */
    SPLIT,      /* into fragments */
    TRIM,       /* it is a fragment, with the rest of its datagram still behind it */
    UNFIT,      /* it is too long, and can be neither split nor reported */
    FROM_DEVICE /* to ingress: the tunnel device has unwrapped it */
};
#define ERRAND_MAGIC 0x9e6d70ff /* where the IP layer keeps offsets in a header, which are small */

INLINE void give_errand(struct skb *skb, enum errand errand, u32 first, u32 second)
{
    skb->cb[1] = ERRAND_MAGIC;
    skb->cb[0] = errand;
    skb->cb[2] = first;
    skb->cb[3] = second;
}

INLINE enum errand read_errand(struct skb *skb)
{
    return skb->cb[1] == ERRAND_MAGIC ? skb->cb[0] : NO_ERRAND;
}

INLINE void end_errand(struct skb *skb) { skb->cb[1] = 0; }

INLINE enum verdict let_go(struct skb *skb)
{
    give_errand(skb, LEAVE, 0, 0);
    skb->tc_index = SENT; /* a queue on the upper link may overwrite the errand */
    return PASS;
}
