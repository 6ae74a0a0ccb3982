"""What each asset normally reads, learned without a failure, and how far its readings have departed from that.

May import `domain` and `support`.
"""
