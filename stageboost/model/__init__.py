"""Terms and fitted models as plain data: evaluate, describe, save, export."""
