"""Where each dollar of PJM's bill goes: to an owner's statement, or to the unallocated rest."""
