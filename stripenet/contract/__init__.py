"""What a scheme is, and how a user's code travels.

Read `public.py` first: it has the classes that users build a scheme from. `scheme_spec.py` is a scheme as the rest of
the package holds it, `declaration.py` checks what it declares, and `user_code/` keeps and ships its code.
"""
