"""What the simulated terminal can do wrong. Each text ends in the test that it fails."""

FAULTS = {
    "wrong_psk": "the terminal has another PSK, and is declined (pan_registration)",
    "join_unfinished": "the terminal never sends the last message of its join (pan_registration)",
    "no_instance_list": "the terminal does not announce its objects (instance_list)",
    "wrong_instance_count": "the instance list counts one object too many (instance_list)",
    "no_echo_reply": "the terminal ignores Echo Requests (echo_reply)",
    "wrong_echo_data": "the Echo Reply has other data than the request (echo_reply)",
    "answers_stray_reply": "the terminal answers an Echo Reply meant for another (stray_echo_reply)",
    "wrong_tid": "Get_Res has another TID than the Get (unicast_get)",
    "bad_udp_checksum": "Get_Res has a wrong UDP checksum (unicast_get)",
    "unicast_inf": "INF goes to the requester alone (multicast_inf)",
    "double_inf": "the terminal sends its INF twice (multicast_inf)",
    "no_inf_sna": "the terminal does not refuse an unknown property (multicast_inf_sna)",
    "multicast_inf_sna": "INF_SNA goes to all nodes (multicast_inf_sna)",
}
