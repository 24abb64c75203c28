"""The facts that show why each member of an answer is one."""
