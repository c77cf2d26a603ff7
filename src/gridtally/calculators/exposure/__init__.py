"""The credit policy. Numerals are sections of Attachment Q."""
