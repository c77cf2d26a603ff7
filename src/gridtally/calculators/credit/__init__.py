"""The credit policy: each account against its limits. Numerals are sections of Attachment Q."""
