* A one-transistor phase splitter, without its base stopper, which joins the nodes lead and base.
.model rfnpn npn is=2e-16 bf=120 vaf=40 tf=40p cje=0.8p cjc=0.1p
Vcc vcc 0 5
Vbias source 0 2.6
Rsource source in 50
Llead in lead 10n
Q1 collector base emitter rfnpn
Rload vcc collector 50
Rtail emitter 0 220
Cpad emitter 0 3p
* One ampere of small-signal current makes each node voltage an impedance.
Iprobe 0 base dc 0 ac 1
