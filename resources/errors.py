"""Errors whose message is written for the person at the keyboard."""


class UserError(Exception):
    """Something that the user can put right. The message names the cause and the next step."""


class NotFoundError(UserError):
    """The thing asked for does not exist, or the caller may not know that it does."""


class BusyError(UserError):
    """Another process holds what is needed; trying again later will work."""
